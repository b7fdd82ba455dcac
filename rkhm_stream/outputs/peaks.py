"""A long series in bounded memory, thinned so that no spike is lost."""

from __future__ import annotations

import numpy as np

from rkhm_stream.readings import Flags, Floats, Times


class Peaks:
    """Splits readings into runs of `stride`, and keeps the highest-scoring one of each run.

    `cells` is (n, m, ...), with what else is kept for each of m variables: the kept reading's
    own, or with `highest_cells` the run's maximum. m may grow. The stride doubles as needed.

    >>> peaks = Peaks()
    >>> peaks.add(np.arange(6), np.array([0.0, 9, 1, 2, 4, 3]), np.zeros((6, 0)), capacity=2)
    >>> peaks.stride, peaks.times.tolist(), peaks.scores.tolist()
    (4, [1, 4], [9.0, 4.0])
    """

    def __init__(self, highest_cells: bool = False) -> None:
        self.stride = 1
        self.times: Times = np.empty(0, np.int64)
        self.scores: Floats = np.empty(0)
        self.cells: Floats = np.empty((0, 0))
        self._highest_cells = highest_cells
        self._numbers = np.empty(0, np.int64)
        self._count = 0

    def add(self, times: Times, scores: Floats, cells: Floats, capacity: int) -> None:
        numbers = self._count + np.arange(len(times))
        self.cells = stacked(self.cells, cells)
        self.times = np.concatenate([self.times, times])
        self.scores = np.concatenate([self.scores, scores])
        self._numbers = np.concatenate([self._numbers, numbers])
        self._count += len(times)
        if len(self.times) > 2 * capacity:  # the slack spares small batches a thinning each
            self.thin(capacity)

    def thin(self, capacity: int) -> None:
        while self._count > self.stride * capacity:
            self.stride *= 2
        if self.stride == 1:
            return
        runs = self._numbers // self.stride
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        kept = np.lexsort((-self.scores, runs))[starts]  # NaN sorts last
        if self._highest_cells:
            self.cells = np.fmax.reduceat(self.cells, starts)
        else:
            self.cells = self.cells[kept]
        self.times, self.scores = self.times[kept], self.scores[kept]
        self._numbers = self._numbers[kept]


def stacked(earlier: Floats, later: Floats) -> Floats:
    """Join (n, m, ...) arrays, giving the earlier rows NaN for the variables that came since."""
    joined = np.full((len(earlier) + len(later), *later.shape[1:]), np.nan)
    if earlier.size:
        joined[: len(earlier), : earlier.shape[1]] = earlier
    joined[len(earlier) :] = later
    return joined


def never_retracted(times: Times | Floats) -> Flags:
    """Flag the times that a clock did not later go back on, and so are in order.

    >>> never_retracted(np.array([1, 2, 900, 901, 3])).tolist()
    [True, True, False, False, True]
    """
    return np.asarray(times <= np.minimum.accumulate(times[::-1])[::-1])
