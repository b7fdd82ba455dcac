"""Verdicts, alerts and relations as files of JSON."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import IO

import msgspec
import numpy as np

from rkhm_stream.monitor.verdicts import Alert, Status
from rkhm_stream.outputs.messages import alert_message, relations_message, verdict_lines
from rkhm_stream.outputs.writer import Ending, Stretch


class VerdictLines:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def write(self, stretch: Stretch) -> None:
        lines = [line for batch in stretch.batches for line in verdict_lines(batch)]
        order = np.argsort(np.concatenate(stretch.rows), kind="stable")
        self._file.writelines(lines[position] + b"\n" for position in order.tolist())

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
            for system, monitor in ending.monitors.items()
            if (relations := monitor.relations())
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
