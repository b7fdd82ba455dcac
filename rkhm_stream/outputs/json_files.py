"""Verdicts, alerts and relations as files of JSON."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import IO

import msgspec

from rkhm_stream.monitor.verdicts import Alert, Status
from rkhm_stream.outputs.messages import alert_message, relations_message, verdict_lines
from rkhm_stream.outputs.writer import Ending, Stretch

BLOCK_CELLS = 50_000  # each is some 400 bytes of objects and text


class VerdictLines:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, stretch: Stretch) -> None:
        step = 1 + BLOCK_CELLS // max(1, *(len(batch.variables) for batch in stretch.batches))
        for start in range(0, len(stretch), step):
            lines: dict[int, bytes] = {}
            for batch, rows, offsets in stretch.between(start, start + step):
                lines.update(zip(offsets.tolist(), verdict_lines(batch, rows), strict=True))
            self._file.writelines(lines[offset] + b"\n" for offset in range(len(lines)))

    def finish(self, ending: Ending) -> None:
        pass


class AlertLines:
    """Alerts go in the order of the readings that caused them, whatever their system."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, stretch: Stretch) -> None:
        for _, alert in sorted(_placed_alerts(stretch), key=itemgetter(0)):
            self._file.write(msgspec.json.encode(alert_message(alert)) + b"\n")

    def finish(self, ending: Ending) -> None:
        pass


class RelationsFile:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, stretch: Stretch) -> None:
        pass

    def finish(self, ending: Ending) -> None:
        messages = {
            system: msgspec.Raw(msgspec.json.encode(relations_message(relations)))
            for system, relations in ending.relations.items()
        }
        self._file.write(msgspec.json.encode(messages) + b"\n")


def _placed_alerts(stretch: Stretch) -> Iterator[tuple[int, Alert]]:
    for batch, rows in zip(stretch.batches, stretch.rows, strict=True):
        position = int(rows[0])
        for alert in batch.alerts:
            time = alert.started if alert.ended is None else alert.ended
            causes = rows[(batch.times == time) & (batch.status != Status.SKIPPED)]
            position = int(causes.max(initial=position))
            yield position, alert
