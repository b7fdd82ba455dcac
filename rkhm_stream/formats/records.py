"""The records of one partition to readings."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rkhm_stream.formats.assembly import Assembler
from rkhm_stream.formats.framing import FRAME_BYTES, is_protobuf
from rkhm_stream.formats.joining import Joiner
from rkhm_stream.formats.json_records import JsonRecords, as_text, is_structured
from rkhm_stream.formats.limits import MAX_RECORD_BYTES, REASONS, RejectedRecord
from rkhm_stream.formats.line_protocol import line_points
from rkhm_stream.formats.names import Ignored
from rkhm_stream.formats.points import Point, PointMaker
from rkhm_stream.formats.registry import Registry, RegistryUnavailable
from rkhm_stream.formats.times import clamped
from rkhm_stream.readings import Readings
from rkhm_stream.settings.input import InputSettings, listed

__all__ = ["REASONS", "RecordDecoder", "RegistryUnavailable", "RejectedRecord"]

_BRACE = ord("{")
_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:[{\[]|null\s*$)")


class RecordDecoder:
    """Takes records in any of the formats, and gives the readings that they complete.

    >>> decoder = RecordDecoder(InputSettings())
    >>> for line in b"cpu,host=a idle=97 10", b"mem,host=a used=41 10", b"cpu,host=a idle=96 20":
    ...     decoder.add(None, line, 0)
    >>> [(batch.system, batch.variables, batch.values.tolist()) for batch in decoder.take()]
    [('a', ('cpu.idle', 'mem.used'), [[97.0, 41.0]])]
    """

    def __init__(self, settings: InputSettings, admit: Callable[[str], None] | None = None) -> None:
        """`admit` is called with each new system's name, and may raise RejectedRecord."""
        self._format = settings.format
        self._assembler = Assembler(settings)
        self._joiner = Joiner(self._assembler, admit)
        self._maker = PointMaker(settings, Ignored(listed(settings.ignore)), self._joiner.last_time)
        self._json = JsonRecords(self._maker)
        self.formats = self._json.formats
        self._framed = None
        if settings.schema_registry:
            from rkhm_stream.formats.avro import FramedRecords

            self._framed = FramedRecords(Registry(settings))

    @property
    def has_open_readings(self) -> bool:
        """Whether `close_idle` has anything to close."""
        return self._joiner.has_open_readings or self._assembler.has_open_scans

    @property
    def notes(self) -> list[str]:
        """What was decided about the tags' clocks, in sentences."""
        return self._assembler.notes(self._joiner.systems)

    def add(self, key: bytes | None, value: bytes | None, timestamp_ms: int) -> None:
        """Take one record, or raise RejectedRecord.

        A record that cannot be parsed adds nothing. One that is refused for some of its systems
        or variables still adds the others. RegistryUnavailable is raised before anything changes.
        """
        self.join(self.parse(key, value), timestamp_ms)

    def parse(self, key: bytes | None, value: bytes | None) -> list[Point]:
        """The first half of `add`. It changes no state, so a caller may sort records by time."""
        name = key.decode(errors="backslashreplace") if key else ""
        if value is None and is_structured(name):  # the tombstone that follows a delete
            return []
        points = self._points(value, name, key or b"")
        if len(points) > 1 and points[0].is_part:  # a batch may go series by series
            points.sort(key=lambda point: point.time or 0)
        return points

    def join(self, points: list[Point], timestamp_ms: int) -> None:
        """The second half of `add`."""
        refusal = None
        for point in points:
            try:
                if point.names:
                    time = point.time
                    self._joiner.add(point, _record_time(timestamp_ms) if time is None else time)
            except RejectedRecord as error:
                refusal = refusal or error
        if refusal:
            raise refusal

    def take(self) -> list[Readings]:
        """Return the readings closed since the last call, as one batch for each system."""
        return self._assembler.take_batches()

    def close_idle(self) -> None:
        """Close the open readings. Call it only when the partition has gone quiet.

        Tags with their own clocks are often quiet within a step, so their readings stay open.
        """
        self._joiner.close_all()
        self._assembler.close_scans()

    def finish(self) -> None:
        """Close every reading, as at the end of a log."""
        self._joiner.close_all()
        for system in self._joiner.systems:
            self._assembler.end(system)

    def forget(self, system: str) -> None:
        self._joiner.forget(system)
        self._assembler.forget(system)

    def snapshot(self) -> dict[str, Any]:
        """Return the open readings as plain data. Closed ones are not in it: `take` them first."""
        return {"systems": self._joiner.snapshot(), "clocks": self._assembler.snapshot()}

    def restore(self, tree: dict[str, Any]) -> None:
        self._joiner.restore(tree.get("systems", []))
        self._assembler.restore(tree.get("clocks"))

    def _points(self, value: bytes | None, key: str, raw_key: bytes) -> list[Point]:
        if not value or value.isspace():
            raise RejectedRecord("empty", "the record has no value")
        if len(value) > MAX_RECORD_BYTES:
            raise RejectedRecord(
                "too_large", f"the record has {len(value):,} bytes, over {MAX_RECORD_BYTES:,}"
            )
        may_be_json = self._format != "influx"
        if may_be_json and value[0] == _BRACE:  # the usual record
            return self._json.parse(value, key)
        if value[0] == 0 and len(value) >= FRAME_BYTES:
            return self._framed_points(value, key, raw_key)
        if is_protobuf(value):
            from rkhm_stream.formats.otlp import protobuf_points  # slow to import

            self.formats.add("OTLP protobuf")
            return protobuf_points(value, key, self._maker)
        if self._format in ("json", "jsonl") or (may_be_json and _JSON_START.match(value)):
            return self._json.parse(value, key)
        points = line_points(as_text(value), key, self._maker)
        if not points:
            raise RejectedRecord("empty", "the record holds only comments")
        self.formats.add("InfluxDB line protocol")
        return points

    def _framed_points(self, value: bytes, key: str, raw_key: bytes) -> list[Point]:
        framed, body = self._framed, value[FRAME_BYTES:]
        if framed is None and not body.startswith(b'{"'):
            raise RejectedRecord(
                "malformed", "the record looks like Avro. To read it, set input.schema_registry"
            )
        if is_structured(key):
            key = ""
            with suppress(RejectedRecord):
                if framed and raw_key[0] == 0 and isinstance(name := framed.read(raw_key), str):
                    key = name
        if framed is None or framed.is_json(value):
            return self._json.parse(body, key)
        self.formats.add("Avro")
        return self._json.points(framed.read(value), key, typed=True)


def _record_time(timestamp_ms: int | None) -> int:
    if timestamp_ms is None or timestamp_ms < 0:
        raise RejectedRecord("bad_time", "neither the reading nor its record has a time")
    return clamped(timestamp_ms * 1_000_000)
