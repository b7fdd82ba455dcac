"""Evenly spaced readings, each of the tags' last values in its step."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec

from rkhm_stream.formats.clocks.last_values import HOLD_FACTOR, LastValueCache, Row, Values
from rkhm_stream.formats.clocks.steps import Pace, Phase, quiet_phase
from rkhm_stream.formats.times import FARTHEST, clamped

REVIEW_REPORTS = 32  # of the busiest tag, between looks at the step and the phase
BUSY_SHARE = 0.75  # of the busiest tag's reports
FIRST_REVIEWS = 3  # after these, tags that keep no time seldom change the step
NEAR_STEPS = 10  # a time that is further off needs later rows to confirm it
LONGEST_FILL = 10_000  # steps: a longer silence of a whole system is a gap
MOST_STRAYS = 4096
KEPT_GAPS = 4


class Grid(msgspec.Struct):
    """The step is that of the busiest tag. A reading closes once every tag that reports in each
    step has done so, or else when a later step begins.
    """

    step: int = 0
    start: int = 0  # of the open step
    lead: int = 0  # from there to its reading's time
    last: int = -FARTHEST  # the time of the last reading
    reported: bool = False  # whether a row lies in the open step
    awaited: set[str] = set()
    busiest: str = ""
    silence: int = 0  # the busiest tag's longest interval, if it keeps no time
    reviews: int = 0
    times: dict[str, list[int]] = {}  # of each tag's reports since the last review
    strays: list[Row] = []  # far from the open step, and not yet confirmed
    gaps: list[tuple[int, int]] = []  # jumped over, so that time may go back into them

    @classmethod
    def for_rows(cls, rows: Sequence[Row], cache: LastValueCache, first: int, last: int) -> Grid:
        """`first` and `last` are the times of the readings that came before the sorted `rows`."""
        grid = cls(start=rows[0][0], last=min(last, rows[0][0] - 1), gaps=[(-FARTHEST, first)])
        cache.forget_values_after(rows[0][0])
        grid._review(report_times(rows), cache)
        grid._move_to(rows[0][0])
        return grid

    def add(self, time: int, values: Values, cache: LastValueCache, out: list[Row]) -> None:
        near = NEAR_STEPS * self.step
        if abs(time - self.start) > near and self._is_a_jump(time, cache):
            self.strays.append((time, values))
            agree = len(self.strays) > 2 and abs(time - self.strays[0][0]) >= 2 * self.step
            if agree or len(self.strays) >= MOST_STRAYS:
                self._jump(cache, out)
            return
        if self.strays:
            out += self.strays  # for the monitor to set aside
            self.strays = []
        if time >= self.start + self.step:
            self._advance(time, cache, out)
        new: Values = {}
        for name, value in values.items() if time >= self.start - near else ():
            if (tag := cache.tags.get(name)) is None or time > tag.time:
                new[name] = value
                self.times.setdefault(name, []).append(time)
        if len(new) < len(values):  # late or repeated
            out.append((min(time, self.last), {n: v for n, v in values.items() if n not in new}))
        cache.report(time, new)
        if new and time >= self.start:  # otherwise it only waits for the next reading
            self.reported = True
            if self.awaited:
                self.awaited.difference_update(new)
                if not self.awaited:
                    self._close(cache, out)

    def finish(self, cache: LastValueCache, out: list[Row]) -> None:
        while self.strays:
            self._jump(cache, out)
        if self.reported:
            self._close(cache, out)

    def _is_a_jump(self, time: int, cache: LastValueCache) -> bool:
        if time < self.start:
            return any(start <= time < end for start, end in self.gaps)
        return time - self.start > self._usual_silence(cache)

    def _usual_silence(self, cache: LastValueCache) -> int:
        """Return for how long the whole system may say nothing, and still be there."""
        tag = cache.tags.get(self.busiest)
        silence = max(self.silence, tag.long_silence.duration if tag and tag.pauses else 0)
        return min(HOLD_FACTOR * silence, LONGEST_FILL * self.step)

    def _advance(self, time: int, cache: LastValueCache, out: list[Row]) -> None:
        if self.reported:
            self._close(cache, out)
        if time - self.start <= self._usual_silence(cache):
            while time >= self.start + self.step:
                self._close(cache, out)
        self._move_to(max(time, self.start))

    def _jump(self, cache: LastValueCache, out: list[Row]) -> None:
        strays, self.strays = self.strays, []
        time = strays[0][0]
        if self.reported:
            self._close(cache, out)
        if time >= self.start:
            self.gaps = [*self.gaps, (self.start, time)][-KEPT_GAPS:]
        else:
            self.gaps = [(start, min(end, time)) for start, end in self.gaps if start <= time]
            self.last, self.times = -FARTHEST, {}
            cache.forget_values_after(time)
        self._move_to(time)
        for row in strays:
            self.add(*row, cache, out)

    def _move_to(self, time: int) -> None:
        self.start += (time - self.start) // self.step * self.step

    def _close(self, cache: LastValueCache, out: list[Row]) -> None:
        time, self.start = clamped(self.start + self.lead), self.start + self.step
        if time > self.last and (values := cache.reading(self.start)):
            out.append((time, values))
            self.last = time
        self.reported = False
        self.awaited = {
            name
            for name, tag in cache.tags.items()
            if cache.count - tag.reading <= NEAR_STEPS and not tag.pauses
        }
        if max(map(len, self.times.values()), default=0) >= REVIEW_REPORTS:
            self._review(self.times, cache)
            self.times = {}

    def _review(self, times: dict[str, list[int]], cache: LastValueCache) -> None:
        most = max(map(len, times.values()))
        busy = [name for name, own in times.items() if len(own) >= max(BUSY_SHARE * most, 2)]
        paces = {name: Pace.of(own) for name, own in times.items() if len(own) > 2 or name in busy}
        for name, pace in paces.items():
            if name in cache.tags:
                cache.tags[name].interval = pace.longest if pace.regular else 0
        self.reviews += 1
        if self.busiest not in busy:
            tag = cache.tags.get(self.busiest)
            rests = tag and tag.pauses and tag.holds(self.start, cache.count)
            if rests and all(paces[name].interval > 4 * self.step for name in busy):
                return  # as while a machine stands still
            self.busiest = max(busy, key=lambda name: len(times[name]))
        pace = paces[self.busiest]
        self.silence = 0 if pace.regular else pace.longest
        phase: Phase | None = Phase(self.start % (self.step or 1), self.lead)
        settled = not pace.regular and self.reviews > FIRST_REVIEWS
        if not (1 / 4 < self.step / pace.interval < 4 if settled else pace.fits(self.step)):
            self.step, phase = pace.step, None
        on_beat = [name for name in busy if paces[name].fits(self.step)] or busy
        start, self.lead = quiet_phase((t for n in on_beat for t in times[n]), self.step, phase)
        self.start += (start - self.start + self.step // 2) % self.step - self.step // 2


def report_times(rows: Sequence[Row]) -> dict[str, list[int]]:
    """Return the distinct times of each tag, from rows in order of time."""
    times: dict[str, dict[int, None]] = {}
    for time, values in rows:
        for name in values:
            times.setdefault(name, {})[time] = None
    return {name: list(own) for name, own in times.items()}
