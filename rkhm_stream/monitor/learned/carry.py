"""What scoring remembers from one reading to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import Indices, select
from rkhm_stream.monitor.learned.laws import LONGEST_DELAY
from rkhm_stream.readings import Floats


@dataclass(frozen=True)
class Trail:
    """The last readings, as far as a prediction needs them. Each has a column a variable."""

    recent: Floats  # values as far back as a law looks
    last: Floats  # the last value that was not missing
    runs: Floats  # how often it has been repeated
    z: Floats  # the last reading, standardised, with guesses for what was missing
    level: Floats  # its residual from the usual level
    doubt: Floats  # the variance of those guesses
    drift: Floats  # the recent average of `level`
    tracks: Floats  # see `Interest.sort_out`


@dataclass(frozen=True)
class Averages:
    """The smoothed quantities behind a score."""

    views: Floats  # slow, then fast: the sizes of the level and the step residuals
    trouble: Floats  # (1,) the score
    strains: (
        Floats  # (3, m) sizes of residuals from a law, from the peers and from the last reading
    )
    blame: Floats  # (m,) squared residuals
    habit: Floats  # (m,) squared lasting offsets, over hundreds of readings


@dataclass(frozen=True)
class Carry:
    minute: int
    trail: Trail
    averages: Averages

    @classmethod
    def empty(cls) -> Carry:
        none = np.zeros(0)
        trail = Trail(
            np.zeros((LONGEST_DELAY, 0)), none, none, none, none, none, none, np.zeros((2, 0))
        )
        return cls(0, trail, Averages(np.ones(4), np.zeros(1), np.zeros((3, 0)), none, none))

    def detached(self) -> Carry:
        """Return a carry that does not keep its batch's arrays in memory."""
        trail = Trail(*[part.copy() for part in vars(self.trail).values()])
        return Carry(
            self.minute, trail, Averages(*[part.copy() for part in vars(self.averages).values()])
        )

    def select(self, columns: Indices) -> Carry:
        recent, last, *others = vars(self.trail).values()
        unknown = [select(part, columns, np.nan) for part in (recent, last)]
        trail = Trail(*unknown, *(select(part, columns) for part in others))
        views, trouble, *others = vars(self.averages).values()
        averages = Averages(views, trouble, *(select(part, columns) for part in others))
        return Carry(self.minute, trail, averages)
