"""The step and the phase that the times of some tags' reports show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median_low, pstdev
from typing import NamedTuple

from rkhm_stream.readings import SECOND

REGULAR_SHARE = 0.7  # of a tag's intervals lie near the median, if it keeps time
LEAST_TOLERANCE = 0.005  # of the step: a smaller drift is followed by moving the phase
LEAST_QUIET = 0.05  # of the step: a shorter stretch without reports is chance
MILLISECOND = SECOND // 1000
LONGEST_STEP = 31 * 86_400 * SECOND
_ROUND_STEPS = (
    *(n * MILLISECOND for n in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)),
    *(n * unit * SECOND for unit in (1, 60) for n in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(n * 3600 * SECOND for n in (1, 2, 3, 4, 6, 8, 12, 24)),
)


class Pace(NamedTuple):
    """How often a tag reports. `interval` is right to within the share `tolerance`."""

    interval: float
    tolerance: float
    regular: bool
    longest: int  # of its intervals; of the usual ones, if it is regular

    @classmethod
    def of(cls, times: Sequence[int]) -> Pace:
        """`times` rise, and there are at least two."""
        gaps = sorted(later - earlier for earlier, later in pairwise(times))
        middle = median_low(gaps)
        usual = [gap for gap in gaps if middle / 2 < gap < 1.5 * middle]
        if len(usual) >= REGULAR_SHARE * len(gaps):
            mean = fmean(usual)
            return cls(mean, 2 * pstdev(usual) / math.sqrt(len(usual)) / mean, True, usual[-1])
        # Most reports get a reading of their own, yet a burst does not set the step.
        interval = max(gaps[len(gaps) // 4], fmean(gaps[:-1]) / 4)
        return cls(interval, 0.4, False, gaps[-1])

    def fits(self, step: int) -> bool:
        return abs(step - self.interval) <= max(self.tolerance, LEAST_TOLERANCE) * self.interval

    @property
    def step(self) -> int:
        """The roundest step that fits.

        >>> [Pace(s * SECOND, 0.001, True, 0).step / SECOND for s in (59.9, 7.01, 61.234)]
        [60.0, 7.0, 61.0]
        """
        nearest = min(_ROUND_STEPS, key=lambda step: abs(step - self.interval))
        rounded = (int(float(f"{self.interval:.{digits}g}")) for digits in (1, 2, 3))
        return min(next(filter(self.fits, (nearest, *rounded))), LONGEST_STEP)


class Phase(NamedTuple):
    """A step begins at `start`, modulo the step, and its reading is stamped `lead` later."""

    start: int
    lead: int


def quiet_phase(times: Iterable[int], step: int, current: Phase | None) -> Phase:
    """Begin the steps where no report falls, so that jitter moves none into another reading.

    >>> quiet_phase([61, 75, 122, 134], 60, None)
    Phase(start=38, lead=22)
    """
    phases = sorted(time % step for time in times)
    gaps = list(pairwise([*phases, phases[0] + step]))
    last, first = max(gaps, key=lambda gap: gap[1] - gap[0])
    quiet = first - last
    if quiet < LEAST_QUIET * step:
        return current or Phase(0, 0)
    if current is not None:
        before = min((current.start - phase) % step for phase in phases)
        after = min((phase - current.start) % step for phase in phases)
        if min(before, after) >= quiet / 8:
            return current
    start = last + quiet // 2
    stamp = (first + min(quiet // 8, step // 50)) // step * step  # a round time, if one is near
    if stamp < start:
        stamp = next(t for unit in (SECOND, MILLISECOND, 1) if (t := first // unit * unit) >= start)
    return Phase(start % step, stamp - start)
