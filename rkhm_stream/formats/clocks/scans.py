"""Joins a system's rows scan by scan, until its tags show that they have their own clocks."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import msgspec

from rkhm_stream.formats.clocks.grid import REVIEW_REPORTS, Grid, report_times
from rkhm_stream.formats.clocks.last_values import LastValueCache, Row, Values
from rkhm_stream.formats.clocks.means import Means
from rkhm_stream.formats.clocks.steps import Pace
from rkhm_stream.formats.times import FARTHEST
from rkhm_stream.readings import SECOND

SCAN = SECOND // 2  # the parts of one scan lie no further apart
FIRST_SCANS = 8  # among these, one sign of own clocks is enough to look closer
SIGN_WEIGHT, ENOUGH_SIGNS = 32, 96  # later it takes four, and each scan wears off one point
TRIAL_REPORTS = 9  # of the busiest tag: enough to choose the step from, if it keeps time
MOST_TRIAL_ROWS = 2**14
MOST_LATE = 1024


class Clock(msgspec.Struct, rename={"cache": "habits"}):  # its name in stored state
    """A scan ends at a pause, or when a tag comes again. Its reading has the time of its first row.

    A scan that is long, or has none of the tags of the one before, is a sign of own clocks. Rows
    are then kept back for a trial, which may put the system on a `Grid` for good.
    """

    cache: LastValueCache = msgspec.field(default_factory=LastValueCache)
    scan: list[Row] = []  # the open one
    values: Values = {}  # of all its rows
    late: list[Row] = []  # rows that came during it and do not belong to it
    first: int | None = None  # the time of the first reading
    last: tuple[int, int] = (-FARTHEST, -FARTHEST)  # when the last scan began and ended
    names: tuple[str, ...] = ()  # of the last scan
    scans: int = 0
    joins: bool = False  # whether some scan had rows of different times
    signs: int = 0
    trial: list[Row] = []
    trial_reports: dict[str, int] = {}
    trial_most: int = 0  # the busiest tag's
    cleared: int = -FARTHEST  # the end of the last trial that found no own clocks
    grid: Grid | None = None
    means: Means | None = None

    def add(self, time: int, values: Values, out: list[Row]) -> None:
        """Take a row, and append to `out` the readings that it completes."""
        if self.scan:
            self.expect(time, values, out)
        if self.grid is not None:
            self.grid.add(time, values, self.cache, out)
        elif self.trial:
            self._try([(time, values)], out)
        elif not self.scan:
            self.scan, self.values = [(time, values)], values
        elif time >= self.scan[0][0] - SCAN and self.values.keys().isdisjoint(values):
            self.scan = sorted([*self.scan, (time, values)], key=_time)
            self.values = self.values | values
        else:
            self.late.append((time, values))

    def expect(self, time: int, names: Iterable[str], out: list[Row]) -> None:
        """Close what the next row will close. That spares a wait, and changes no reading."""
        while self.scan:
            pause = time - self.scan[-1][0]
            if pause > SCAN or (pause < -SCAN and self._late_rows_go_on(time, names)):
                self._close(len(self.scan), out)
            elif pause > 0 and not self.values.keys().isdisjoint(names):
                self._close(self._longest_pause(pause), out)
            elif len(self.late) >= MOST_LATE:
                self._close(len(self.scan), out)
            else:
                return

    def close_scans(self, out: list[Row]) -> None:
        """The source has gone quiet. Tags with their own clocks often do, so those wait on."""
        while self.scan:
            self._close(len(self.scan), out)

    def finish(self, out: list[Row]) -> None:
        """No more rows will ever come."""
        while self.scan or self.trial:
            self.close_scans(out)
            if self.trial:
                self._decide(out)
        if self.grid is not None:
            self.grid.finish(self.cache, out)

    @property
    def scan_is_whole(self) -> bool:
        """Whether the open scan has every tag that the last one had, and that never pauses."""
        tags = self.cache.tags
        return all(n in self.values or n not in tags or tags[n].pauses for n in self.names)

    @property
    def waits(self) -> bool:
        return bool(self.scan or self.trial or (self.grid and self.grid.reported))

    def _late_rows_go_on(self, time: int, names: Iterable[str]) -> bool:
        """If so, it is the open scan whose time is wrong."""
        return any(t < time and not values.keys().isdisjoint(names) for t, values in self.late[:1])

    def _longest_pause(self, final: int) -> int:
        """Return how many rows make the scan: the last few may already belong to the next."""
        pauses = [later[0] - earlier[0] for earlier, later in pairwise(self.scan)]
        longest = max(pauses, default=0)
        return pauses.index(longest) + 1 if longest > 2 * final else len(self.scan)

    def _close(self, count: int, out: list[Row]) -> None:
        rows, rest, late = self.scan[:count], self.scan[count:], self.late
        self.scan, self.values, self.late = [], {}, []
        begin, end = rows[0][0], rows[-1][0]
        values = rows[0][1] if count == 1 else {n: v for _, own in rows for n, v in own.items()}
        if begin <= self.last[1]:  # late or repeated: the monitor sets it aside
            out.append((min(begin, self.last[0]), values))
            if end < self.last[0]:
                self.last = begin, end
        elif self._shows_own_clocks(begin, end, values):
            self._try(rows, out)
        else:
            out.append((begin, self.cache.completed(begin, values)))
            self.first = begin if self.first is None else self.first
            self.last, self.names = (begin, end), tuple(values)
            self.joins |= end > begin
        for row in *late, *rest:
            if begin <= row[0] <= end and not self.trial and self.grid is None:
                out.append((begin, row[1]))
            else:
                self.add(*row, out)

    def _shows_own_clocks(self, begin: int, end: int, values: Values) -> bool:
        self.scans += 1
        if begin <= self.cleared or not _is_sign(end - begin, self.names, values):
            self.signs = max(self.signs - 1, 0)
            return False
        self.signs += SIGN_WEIGHT
        return self.scans <= FIRST_SCANS or self.signs > ENOUGH_SIGNS

    def _try(self, rows: list[Row], out: list[Row]) -> None:
        self.trial += rows
        before = self.trial_most
        for name in (name for _, values in rows for name in values):
            self.trial_reports[name] = count = self.trial_reports.get(name, 0) + 1
            self.trial_most = max(self.trial_most, count)
        if self.trial_most >= REVIEW_REPORTS or len(self.trial) >= MOST_TRIAL_ROWS:
            self._decide(out)
        elif before < TRIAL_REPORTS <= self.trial_most:
            times = max(report_times(sorted(self.trial, key=_time)).values(), key=len)
            if len(times) < 2 or Pace.of(times).regular:
                self._decide(out)

    def _decide(self, out: list[Row]) -> None:
        rows, ordered = self.trial, sorted(self.trial, key=_time)
        self.trial, self.trial_reports, self.trial_most, self.signs = [], {}, 0, 0
        if _signs(ordered) > 1 and max(map(len, report_times(ordered).values())) > 1:
            first = ordered[0][0] if self.first is None else self.first
            self.grid = Grid.for_rows(ordered, self.cache, first, self.last[0])
        else:
            self.cleared = ordered[-1][0]
        for row in rows:
            self.add(*row, out)


def _time(row: Row) -> int:
    return row[0]


def _is_sign(length: int, before: Iterable[str], values: Values) -> bool:
    return length > SCAN or (bool(before) and values.keys().isdisjoint(before))


def _signs(rows: list[Row]) -> int:
    """Count the signs of own clocks among rows in order of time."""
    count, begin, end = 0, rows[0][0], rows[0][0]
    before: Values = {}
    scan: Values = {}
    for time, values in rows:
        if time - end > SCAN or (time > end and not scan.keys().isdisjoint(values)):
            count += _is_sign(end - begin, before, scan)
            before, scan, begin = scan, {}, time
        scan |= values
        end = time
    return count
