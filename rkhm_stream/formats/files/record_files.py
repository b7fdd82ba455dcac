"""A file of records: JSON in any of its shapes, line protocol, Avro or OTLP."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.assembly import Assembler
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.files import documents
from rkhm_stream.formats.files.binary_records import avro_records, otlp_records
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.joining import ENOUGH_TURNS, Joiner, turns_after
from rkhm_stream.formats.json_records import JsonRecords
from rkhm_stream.formats.limits import RejectedRecord, some
from rkhm_stream.formats.line_protocol import line_points
from rkhm_stream.formats.points import Point, PointMaker

BLOCK_VALUES = 2**17  # each is a Python float until its block is made an array
BLOCK_POINTS = 2**14
SURVEY_CHARACTERS = 2**20
_NO_TIME = "the record has no time"


class RecordFile:
    """A bad record is skipped and counted, as on a topic. A file with no good one is an error."""

    def __init__(self, source: Source, context: Context, form: str) -> None:
        """`form` is "line protocol", "JSON Lines", "JSON", "Avro" or "OTLP"."""
        self._source, self._context, self._form = source, context, form
        self._last_times: dict[str, int | None] = {}
        self._maker = PointMaker(context.settings, context.ignored, self._last_times.get)
        self._timed: bool | None = None
        self._untimed: dict[str, tuple[int, set[str]]] = {}
        self._first_refusal = self._first_unreadable = ""
        self._read = self._unreadable = 0  # points, and records with a bad time or value

    def read(self) -> Iterator[Chunk | Parts]:
        blocks = self._blocks()
        first = next(blocks, None)
        if first is None:
            fields = some(sorted(self._maker.left_out))
            cause = "has no numeric field" + (f", only text such as {fields}" if fields else "")
            raise InputError(f"{self._first_refusal or f'{self._source.name}: {cause}'}.")
        self._context.notes.say(f"Read as {self._form}.")
        blocks = map(self._counted, chain([first], blocks))
        if _holds_parts(first) or (self._context.settings.common_step and _take_turns(first)):
            self._context.notes.say("Records are joined into readings by system and time.")
            yield from map(self._parts, blocks)
        else:
            yield from self._chunks(blocks)
        if self._unreadable > self._read:
            raise InputError(f"{self._first_unreadable}. Most records are like this one.")
        if self._maker.times.met_local_time:
            self._context.note_local_times()
        if self._maker.left_out:
            fields = some(sorted(self._maker.left_out))
            self._context.notes.say(f"Left out where they hold no number: {fields}.")

    def _counted(self, block: list[Point]) -> list[Point]:
        self._context.count_systems(self._source.name, self._last_times.keys() | self._untimed)
        self._read += len(block)
        return block

    def _blocks(self) -> Iterator[list[Point]]:
        block, size = [], 0
        for point in self._points():
            block.append(point)
            size += len(point.values)
            if size >= BLOCK_VALUES or len(block) >= BLOCK_POINTS:
                yield block
                block, size = [], 0
        if block:
            yield block

    def _points(self) -> Iterator[Point]:
        records, parse = self._records()
        for line, record in records:
            try:
                yield from (self._with_time(point) for point in parse(record) if point.names)
            except RejectedRecord as refusal:
                self._skip(refusal, f"{self._source.name}:{line}")

    def _records(self) -> tuple[Iterator[tuple[int, Any]], Callable[[Any], list[Point]]]:
        """Return the records, each with its line or number, and their parser."""
        source, maker, json = self._source, self._maker, JsonRecords(self._maker)
        if self._form == "Avro":
            records = self._surveyed(avro_records(source), json)
            return records, lambda record: json.points(record, "", typed=True)
        if self._form == "OTLP":
            from rkhm_stream.formats.otlp import protobuf_points  # slow to import

            return otlp_records(source), lambda record: protobuf_points(record, "", maker)
        text = source.text(self._context)
        if self._form == "line protocol":
            return documents.lines(text), lambda record: line_points(record, "", maker)
        is_lines = self._form == "JSON Lines"
        records = documents.lines(text) if is_lines else documents.json_values(text, source.name)
        records = ((line, record.removesuffix(",")) for line, record in records)
        return self._surveyed(records, json), lambda record: json.parse(record, "")

    def _surveyed(
        self, records: Iterator[tuple[int, Any]], json: JsonRecords
    ) -> Iterator[tuple[int, Any]]:
        first, size = [], 0
        for line, record in records:
            first.append((line, record))
            size += len(str(record))
            if size > SURVEY_CHARACTERS:
                break
        json.survey((record for _, record in first), are_all=size <= SURVEY_CHARACTERS)
        if roles := json.roles.of_file:
            self._context.note_roles(roles)
            if roles.time:
                self._context.notes.say(f"The time is in {some(roles.time)}.")
        return chain(first, records)

    def _with_time(self, point: Point) -> Point:
        timed = point.time is not None
        if self._timed is None:
            self._timed = timed
        if timed and not self._timed:
            raise InputError(
                f"{self._source.name}: the first record has no time, and later ones have. "
                "Remove it, or set input.time to skip such records."
            )
        if timed:
            self._last_times[point.system] = point.time
            return point
        if self._timed:
            raise RejectedRecord("bad_time", _NO_TIME)
        time, names = self._untimed.get(point.system, (0, set()))
        if not (point.is_part and names and names.isdisjoint(point.names)):
            time, names = int(self._context.steady_times(point.system, 1)[0]), set()
        self._untimed[point.system] = time, names.union(point.names)
        return point._replace(time=time)

    def _skip(self, refusal: RejectedRecord, place: str) -> None:
        case = f"{place}: {refusal.detail.rstrip('.')}"
        self._first_refusal = self._first_refusal or case
        if refusal.reason in ("bad_time", "bad_value") and refusal.detail != _NO_TIME:
            self._first_unreadable = self._first_unreadable or case
            self._unreadable += 1
        self._context.notes.tally(f"Records skipped as {refusal.reason}", 1, case)

    def _chunks(self, blocks: Iterator[list[Point]]) -> Iterator[Chunk]:
        assembler = Assembler(self._context.settings)
        assembler.aligns = False  # the file may yet turn out to be newest first
        joiner = Joiner(assembler, expect_whole=True)
        for block in blocks:
            for point in block:
                try:
                    joiner.add(point, point.time or 0)
                except RejectedRecord as refusal:
                    raise InputError(f"{self._source.name}: {refusal}") from None
            yield assembler.take()
        joiner.close_all()
        yield assembler.take()

    def _parts(self, block: list[Point]) -> Parts:
        series: dict[tuple[str, str], int] = {}
        codes = [series.setdefault((p.system, n), len(series)) for p in block for n in p.names]
        times = np.repeat([p.time or 0 for p in block], [len(p.names) for p in block])
        values = np.array([value for point in block for value in point.values])
        kinds = {}
        if any(point.kinds for point in block):  # a series' first point decides
            kinds = {(p.system, n): (p.kinds or {}).get(n) for p in block[::-1] for n in p.names}
        return Parts(self._source.name, list(series), np.array(codes), times, values, kinds)


def _take_turns(points: list[Point]) -> bool:
    """Say whether a system's records hold different variables, each at its own time."""
    last: dict[str, tuple[int, tuple[str, ...]]] = {}
    for point in points:
        turns = turns_after(*last.get(point.system, (0, ())), point.names)
        if turns >= ENOUGH_TURNS:
            return True
        last[point.system] = turns, point.names
    return False


def _holds_parts(points: list[Point]) -> bool:
    """Say whether the records are parts by their format, or show themselves to be."""
    names: dict[tuple[str, int | None], tuple[str, ...]] = {}
    for point in points:
        earlier = names.setdefault((point.system, point.time), point.names)
        if point.is_part or (earlier is not point.names and set(earlier).isdisjoint(point.names)):
            return True
    return all(len(point.names) == 1 for point in points)
