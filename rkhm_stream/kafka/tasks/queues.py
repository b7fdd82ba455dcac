"""The parsed records of one partition that wait to be merged."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from rkhm_stream.fleet.systems import Refusal
from rkhm_stream.formats.points import Point
from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.kafka.clients.fetcher import End, Room

LEAST_RECORDS = 8  # however large they are: half of a queue is a look ahead


class Entry(NamedTuple):
    """`stamps` has the system and the time of each point."""

    offset: int
    stamps: Sequence[tuple[str, int]]
    parsed: list[Point] | RejectedRecord
    record: Any


def parse_entry(decoder: RecordDecoder, record: Any) -> Entry:
    parsed: list[Point] | RejectedRecord
    try:
        parsed = decoder.parse(record.key, record.value)
    except RejectedRecord as rejection:
        parsed, stamps = rejection.with_traceback(None), []
    else:
        stamps = [
            (p.system, record.timestamp * 10**6 if p.time is None else p.time) for p in parsed
        ]
    return Entry(record.offset, stamps, parsed, record)


def in_time_order(entries: Iterable[Entry]) -> tuple[list[tuple[Point, Any]], list[Refusal]]:
    """Return each point with its record, and the records that could not be parsed."""
    points, refused = [], []
    for _, stamps, parsed, record in entries:
        if isinstance(parsed, RejectedRecord):
            refused.append((record, parsed))
        else:
            points += [(stamp[1], p, record) for stamp, p in zip(stamps, parsed, strict=True)]
    points.sort(key=itemgetter(0))
    return [(point, record) for _, point, record in points], refused


class Queue:
    """`position` is the offset that comes after its last entry."""

    def __init__(self, position: int, limit: Room) -> None:
        self.position, self.entries = position, list[Entry]()
        self.reached: End | None = None
        self._limit, self._bytes = limit, 0
        self._ends: deque[End] = deque()

    @property
    def room(self) -> Room | None:
        records, size = self._limit.records - len(self.entries), self._limit.bytes - self._bytes
        if len(self.entries) < LEAST_RECORDS:
            return Room(records, max(size, 1))
        return Room(records, size) if min(records, size) > 0 else None

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        self._bytes += entry.record.serialized_value_size

    def note_end(self, end: End) -> None:
        if not self._ends or end.offset != self._ends[-1].offset:
            self._ends.append(end)

    def count_written_by(self, moment: float) -> int:
        """Return how many entries are known to have been in the partition at that time."""
        while len(self._ends) > 1 and self._ends[1].answered <= moment:
            self._ends.popleft()
        known = self._ends and self._ends[0].answered <= moment
        return self._count_below(self._ends[0].offset) if known else 0

    def offset_after(self, count: int) -> int:
        return self.entries[count].offset if count < len(self.entries) else self.position

    def take_below(self, offset: int) -> list[Entry]:
        count = self._count_below(offset)
        taken, self.entries = self.entries[:count], self.entries[count:]
        self._bytes -= sum(entry.record.serialized_value_size for entry in taken)
        return taken

    def _count_below(self, offset: int) -> int:
        return bisect_left(self.entries, offset, key=attrgetter("offset"))
