"""How each tag of a system reports, and for how long its last value holds."""

from __future__ import annotations

import math
from typing import NamedTuple

import msgspec

from rkhm_stream.formats.limits import MAX_VARIABLES
from rkhm_stream.formats.points import Kind

Values = dict[str, float]
Row = tuple[int, Values]  # what a system reported at one time

HOLD_FACTOR = 3  # a value holds for this many times the tag's long silences
LEAST_MISSED = 4  # fewer missed readings are chance
REPORTS_PER_MISS = 3  # a tag that misses under a quarter of the readings only has holes
FEW_REPORTS = 3  # with no more, a single silence is all that there is to go by
YOUNG_REPORTS = 8
SILENCE_MEMORY = 50  # in its own lengths: a quiet weekend is remembered for months
RISES_PER_RESET = 8  # a total falls only to start again
COUNT_MEMORY = 2**16  # readings


class Silence(NamedTuple):
    readings: int
    duration: int
    end: int


class Tag(msgspec.Struct, array_like=True):
    value: float
    time: int
    reading: int  # the number of the reading that took `value`
    reports: int = 1
    missed: int = 0  # readings that passed between its reports
    silences: list[Silence] = []  # the longest two, as the very longest may be an outage
    interval: int = 0  # the longest of its usual ones, where it keeps time
    rise: float = 0.0  # the last one
    uneven_rises: int = 0
    falls: int = 0
    kind: Kind | None = None  # as its source or its name declares

    def report(self, time: int, value: float, reading: int) -> None:
        if reading > self.reading + 1 and time > self.time:
            self._note(Silence(reading - self.reading - 1, time - self.time, time))
        if value > self.value:
            self.uneven_rises += not math.isclose(value - self.value, self.rise, rel_tol=1e-6)
            self.rise = value - self.value
        elif value < self.value:
            self.falls += 1
        self.reports += reading > self.reading
        self.value, self.time, self.reading = value, time, reading

    @property
    def pauses(self) -> bool:
        """Whether the tag regularly skips readings."""
        if not self.silences:
            return False
        outage = self.silences[0].readings if self.reports > FEW_REPORTS else 0
        return self.missed - outage >= max(LEAST_MISSED, self.reports / REPORTS_PER_MISS)

    @property
    def long_silence(self) -> Silence:
        return self.silences[0 if self.reports <= YOUNG_REPORTS else -1]

    def holds(self, time: int, reading: int) -> bool:
        if not self._is_level():
            return False
        if not self.pauses:
            return 0 <= time - self.time < self.interval
        silence = self.long_silence
        return (
            reading - self.reading <= HOLD_FACTOR * (silence.readings + 1)
            and 0 <= time - self.time <= HOLD_FACTOR * silence.duration
        )

    def _is_level(self) -> bool:
        """A running total is none. If held, it would grow by nothing and then by a leap."""
        if self.kind is not None:
            return self.kind == "gauge"
        return self.uneven_rises <= 1 + RISES_PER_RESET * self.falls

    def _note(self, silence: Silence) -> None:
        kept = [s for s in self.silences if silence.end - s.end <= SILENCE_MEMORY * s.duration]
        self.silences = sorted([silence, *kept], key=lambda s: -s.readings)[:2]
        self.missed += silence.readings
        if self.missed + self.reports > max(COUNT_MEMORY, SILENCE_MEMORY * silence.readings):
            self.missed, self.reports = self.missed // 2, self.reports // 2 + 1


class LastValueCache(msgspec.Struct):
    """Takes a system's reports, and makes its readings of those and of the values that hold."""

    tags: dict[str, Tag] = {}
    kinds: dict[str, Kind] = {}  # as sources declare them
    count: int = 0  # readings made
    held: set[str] = set()  # the tags that have ever been held
    plain: Row | None = None  # the last reading, if it held nothing
    repeats: int = 0  # readings with the same tags as the one before, not yet entered in `tags`

    def report(self, time: int, values: Values) -> None:
        if self.plain is not None:
            self._enter_repeats()
        for name, value in values.items():
            if (tag := self.tags.get(name)) is not None:
                tag.report(time, value, self.count)
                continue
            if len(self.tags) >= MAX_VARIABLES:
                self.held.discard(oldest := min(self.tags, key=lambda n: self.tags[n].reading))
                del self.tags[oldest]
            named: Kind | None = "counter" if name.partition("{")[0].endswith("_total") else None
            self.tags[name] = Tag(value, time, self.count, kind=self.kinds.get(name, named))

    def reading(self, time: int) -> Values:
        """Return what was reported since the last reading, and what still holds at `time`."""
        values = {}
        for name, tag in self.tags.items():
            if tag.reading == self.count:
                values[name] = tag.value
            elif tag.holds(time, self.count):
                values[name] = tag.value
                self.held.add(name)
        self.count += 1
        return values

    def completed(self, time: int, values: Values) -> Values:
        """`report` and `reading` in one, at no cost while the same tags come every time."""
        if self.plain is not None and values.keys() == self.plain[1].keys():
            self.plain, self.repeats = (time, values), self.repeats + 1
            return values
        self.report(time, values)
        reading = self.reading(time)
        self.plain = (time, values) if len(reading) == len(values) else None
        return reading

    def forget_values_after(self, time: int) -> None:
        """They came from a wrong clock."""
        self._enter_repeats()
        for tag in self.tags.values():
            if tag.time >= time:
                tag.time, tag.value = time - 1, math.nan

    def _enter_repeats(self) -> None:
        if self.plain is not None and self.repeats:
            self.count += self.repeats
            for name, value in self.plain[1].items():
                tag = self.tags[name]
                tag.value, tag.time, tag.reading = value, self.plain[0], self.count - 1
                tag.reports += self.repeats
        self.plain, self.repeats = None, 0
