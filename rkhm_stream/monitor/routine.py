"""Jobs that run at the same time every day, which are too sharp for the clock's waves."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.clock import MINUTES_A_DAY
from rkhm_stream.monitor.columns import Indices, select
from rkhm_stream.readings import Flags, Floats

SLOT_MINUTES = 5
SLOTS = MINUTES_A_DAY // SLOT_MINUTES
DISPLACED = 2.5  # deviations by which every reading of a slot must be off, and to one side
VARIATION = 0.5  # of a job's usual size, from one day to the next
REGULAR, MOST_EVIDENCE = 3, 5  # days: three establish a job, and three without end it


@dataclass
class Routine:
    """For each five minutes of a weekday, then of a weekend day: how far each variable is off.

    `evidence` counts the days on which it was, signed by the side. The weekend follows the
    weekdays until it has been seen three times itself.
    """

    offset: Floats = field(default_factory=lambda: np.zeros((2 * SLOTS, 0)))
    evidence: NDArray[np.int8] = field(default_factory=lambda: np.zeros((2 * SLOTS, 0), np.int8))
    visits: Indices = field(default_factory=lambda: np.zeros(2 * SLOTS, np.intp))
    # The slot that has not ended yet, and its readings' least and greatest offsets.
    open_slot: int = 0
    open_range: Floats = field(default_factory=lambda: np.zeros((2, 0)))

    def select(self, columns: Indices) -> None:
        self.offset, self.evidence = select(self.offset, columns), select(self.evidence, columns)
        self.open_range = select(self.open_range, columns)
        self.__dict__.pop("_envelope", None)

    def forget(self, variables: Flags) -> None:
        self.evidence[:, variables] = 0
        self.__dict__.pop("_envelope", None)

    def bounds(self, minutes: Indices) -> Floats | None:
        """Return the (2, n, m) least and greatest offsets that jobs explain; None without any."""
        if self._envelope is None:
            return None
        bounds: Floats = self._envelope[:, minutes // SLOT_MINUTES]
        return bounds if bounds.any() else None

    def learn(self, minutes: Indices, offsets: Floats, deviation: Floats) -> None:
        """Take (n, m) offsets from the usual level, in the variables' units, NaN if missing."""
        slots = np.concatenate([[self.open_slot], minutes // SLOT_MINUTES])
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        least = np.fmin.reduceat(np.vstack([self.open_range[0], offsets]), starts)
        most = np.fmax.reduceat(np.vstack([self.open_range[1], offsets]), starts)
        self.open_slot, self.open_range = int(slots[-1]), np.array([least[-1], most[-1]])
        ended, least, most = slots[starts[:-1]], least[:-1], most[:-1]
        side = (least > DISPLACED * deviation).astype(np.int8) - (most < -DISPLACED * deviation)
        before = self.evidence[ended]
        fading = (side == 0) & ~np.isnan(least)
        after = np.clip(before + side - np.sign(before) * fading, -MOST_EVIDENCE, MOST_EVIDENCE)
        rate = (side != 0) / np.maximum(np.abs(after), 1)
        self.offset[ended] += rate * np.nan_to_num((least + most) / 2 - self.offset[ended])
        self.evidence[ended] = after
        self.visits[ended] += 1
        self.__dict__.pop("_envelope", None)

    @cached_property
    def _envelope(self) -> Floats | None:
        """(2, slots, m) bounds over each slot's neighbours: a job may start or end within those."""
        regular = np.abs(self.evidence) >= REGULAR
        if not regular.any():
            return None
        weekday, weekend = np.where(regular, self.offset, 0).reshape(2, SLOTS, -1)
        weekend = np.where(self.visits[SLOTS:, None] >= REGULAR, weekend, weekday)
        days = np.array([weekday, weekend])
        around = np.concatenate([days[:, -1:], days, days[:, :1]], axis=1)
        early, late = around[:, :-2], around[:, 2:]
        low = np.minimum(np.minimum(early, late), days)
        high = np.maximum(np.maximum(early, late), days)
        low, high = low - VARIATION * np.abs(low), high + VARIATION * np.abs(high)
        return np.array([low, high]).reshape(2, 2 * SLOTS, -1)
