"""Jobs that run at the same time every day, which are too sharp for the clock's waves."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.columns import Indices, select
from rkhm_stream.monitor.learned.clock import MINUTES_A_DAY
from rkhm_stream.monitor.learned.stuck import repeats
from rkhm_stream.readings import Flags, Floats

SLOT_MINUTES = 5
SLOTS = MINUTES_A_DAY // SLOT_MINUTES
# Deviations by which every reading of a slot must be off, to one side. Fewer will do where a job
# is known, or where the variable scored high.
DISPLACED, SUSPECTED = 2.5, 1.0
LEEWAY, OWED = 1.5, 0.25  # of a job's usual size: the most it may be, and the least once it is sure
LONGEST = 18  # slots, of a job that is missed when it fails to run
REGULAR, MOST_EVIDENCE = 3, 5  # days: three establish a job, and three without end it


@dataclass
class Routine:
    """For each five minutes of a weekday, then of a weekend day: how far each variable is off.

    `evidence` counts the days on which it was, signed by the side. A job is sure once
    its `streak` of such days in a row has reached MOST_EVIDENCE.
    """

    offset: Floats = field(default_factory=lambda: np.zeros((2 * SLOTS, 0)))
    evidence: NDArray[np.int8] = field(default_factory=lambda: np.zeros((2 * SLOTS, 0), np.int8))
    streak: NDArray[np.int8] = field(default_factory=lambda: np.zeros((2 * SLOTS, 0), np.int8))
    lasted: Floats = field(default_factory=lambda: np.zeros(0))  # slots, that each has been off
    # The slot that has not ended yet, and its readings' least and greatest offsets.
    open_slot: int = 0
    open_range: Floats = field(default_factory=lambda: np.zeros((2, 0)))

    def select(self, columns: Indices) -> None:
        self.offset, self.evidence = select(self.offset, columns), select(self.evidence, columns)
        self.lasted = select(self.lasted, columns)
        self.streak, self.open_range = (select(x, columns) for x in (self.streak, self.open_range))
        self.__dict__.pop("_envelope", None)

    def forget(self, variables: Flags) -> None:
        self.evidence[:, variables] = self.streak[:, variables] = 0
        self.__dict__.pop("_envelope", None)

    def bounds(self, minutes: Indices) -> Floats | None:
        """Return (3, n, m) offsets: the least and greatest that jobs explain, and those owed."""
        if self._envelope is None:
            return None
        bounds: Floats = self._envelope[:, minutes // SLOT_MINUTES]
        return bounds if bounds.any() else None

    def learn(self, minutes: Indices, offsets: Floats, deviation: Floats, alarming: Flags) -> None:
        """Take (n, m) offsets from the usual level, in the variables' units, NaN if missing."""
        slots = np.concatenate([[self.open_slot], minutes // SLOT_MINUTES])
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        least = np.fmin.reduceat(np.vstack([self.open_range[0], offsets]), starts)
        most = np.fmax.reduceat(np.vstack([self.open_range[1], offsets]), starts)
        self.open_slot, self.open_range = int(slots[-1]), np.array([least[-1], most[-1]])
        ended, least, most = slots[starts[:-1]], least[:-1], most[:-1]
        alarmed = np.logical_or.reduceat(np.vstack([alarming[0], alarming]), starts)[:-1]
        suspect = alarmed | (np.abs(self.evidence[ended]) >= REGULAR)
        limit = np.where(suspect, SUSPECTED, DISPLACED) * deviation
        side = (least > limit).astype(np.int8) - (most < -limit)
        middle = (least + most) / 2
        side *= self._brief(np.diff(slots[starts]) % SLOTS, np.abs(middle) / deviation)
        fading, clear = (side == 0) & ~np.isnan(least), np.abs(middle) > DISPLACED * deviation
        if side.any() or self.evidence[ended].any():
            days = [0, *(np.flatnonzero(np.diff(ended) < 0) + 1).tolist(), len(ended)]
            for day in map(slice, days, days[1:]):  # a slot comes up once in each
                self._count(ended[day], side[day], fading[day], clear[day], middle[day])
            self.__dict__.pop("_envelope", None)

    def _brief(self, lengths: Indices, sizes: Floats) -> Flags:
        """Return where a variable has not been off for hours: that is a change, and no job."""
        if not len(sizes):
            return sizes > 0
        lasted = repeats(self.lasted, lengths[:, None] * (sizes > SUSPECTED), sizes <= SUSPECTED)
        self.lasted = lasted[-1].copy()
        return lasted <= 2 * LONGEST

    def _count(
        self, slots: Indices, side: NDArray[np.int8], fading: Flags, clear: Flags, offset: Floats
    ) -> None:
        before = self.evidence[slots]
        after = np.clip(before + side - np.sign(before) * fading, -MOST_EVIDENCE, MOST_EVIDENCE)
        rate = (side != 0) / np.maximum(np.abs(after), 1)
        self.offset[slots] += rate * np.nan_to_num(offset - self.offset[slots])
        self.evidence[slots] = after
        broken = fading | ((side != 0) & ~clear)
        self.streak[slots] = np.minimum(self.streak[slots] + (side != 0), MOST_EVIDENCE) * ~broken

    @cached_property
    def _envelope(self) -> Floats | None:
        """(3, slots, m) as in `bounds`. A job may start or end within a neighbouring slot."""
        regular = np.abs(self.evidence) >= REGULAR
        if not regular.any():
            return None
        days = np.where(regular, self.offset, 0).reshape(2, SLOTS, -1)
        around = np.array([np.roll(days, 1, axis=1), days, np.roll(days, -1, axis=1)])
        low, high = np.minimum(around.min(0), 0), np.maximum(around.max(0), 0)
        unknown = (low[1] == 0) & (high[1] == 0)  # what weekdays do is allowed at weekends
        low[1], high[1] = np.where(unknown, low[0], low[1]), np.where(unknown, high[0], high[1])
        # What lasts for hours is the waves' to learn, and will vanish from here as they do.
        so_far = np.cumsum(np.tile(days != 0, (1, 3, 1)), axis=1)
        nearby = np.roll(so_far, -LONGEST, axis=1) - np.roll(so_far, LONGEST + 1, axis=1)
        brief = nearby[:, SLOTS : 2 * SLOTS] <= LONGEST
        owed = OWED * days * brief * (self.streak >= MOST_EVIDENCE).reshape(days.shape)
        low, high = np.where(owed > 0, owed, LEEWAY * low), np.where(owed < 0, owed, LEEWAY * high)
        return np.array([low, high, owed]).reshape(3, 2 * SLOTS, -1)
