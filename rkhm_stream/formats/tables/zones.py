"""Local clock times to UTC, through the hour that repeats when summer time ends."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo

import numpy as np

from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.times import MICROSECOND

QUARTER_HOUR = 900_000_000  # in µs; zones change their offset only on one
DAY = 96 * QUARTER_HOUR


class LocalClock:
    """A series is in the second run of a repeated hour once its clock has gone back."""

    def __init__(self, zone: tzinfo, backward: bool) -> None:
        self._zone = zone
        self._backward = backward
        self._runs: dict[tuple[str, int], tuple[int, int, bool]] = {}

    def offsets(self, micros: Indexes, series: Indexes, names: list[str]) -> Indexes:
        """Return the zone's offset in µs at each clock time. `series` indexes `names`."""
        quarters, quarter_of = np.unique(micros // QUARTER_HOUR, return_inverse=True)
        first, second = np.array([self._offsets(int(q)) for q in quarters])[quarter_of].T
        offsets: Indexes = first.copy()
        for row in np.flatnonzero(first > second):
            if self._has_turned(names[series[row]], int(micros[row])) != self._backward:
                offsets[row] = second[row]
        return offsets

    def _offsets(self, quarter: int) -> list[int]:
        clock = datetime(1970, 1, 1) + timedelta(minutes=15 * quarter)
        offsets = (self._zone.utcoffset(clock.replace(fold=fold)) for fold in (0, 1))
        return [(offset or timedelta()) // MICROSECOND for offset in offsets]

    def _has_turned(self, series: str, clock: int) -> bool:
        key, time = (series, clock // DAY), -clock if self._backward else clock
        turned = False
        if key in self._runs:
            start, last, turned = self._runs[key]
            turned = turned or time < last or time == start  # hourly data only repeats its time
        else:
            start = time
        self._runs[key] = (start, time, turned)
        return turned
