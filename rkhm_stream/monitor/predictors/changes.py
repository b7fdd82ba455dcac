"""Lasting changes of level, as after a deploy, and their rollback."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.clock import WEEK
from rkhm_stream.monitor.columns import Indices, nan_to_zero, select
from rkhm_stream.monitor.predictors.rhythm import RhythmFit
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Flags, Floats

LARGE = 7.0  # deviations; in one reading, noise could pass for the rollback of a smaller change
CONFIRMING = 16  # readings that show the rollback of a smaller one
WANDERED = 0.2  # of the way back; readings that go further would flip between the two levels
COMES_AND_GOES = 4 * WEEK  # long enough to learn a weekend in


@dataclass
class Changes:
    """Moving a level keeps a model sharp, where learning the step would widen its variance.

    The arrays are (m,). `latest` is part of `offset`, and `projection` measures how much of it a
    reading has undone. A variable that was `undone` lately has two levels, which must be learned.
    While the change `is_large` and the readings keep to it, a single one can show its rollback.
    """

    offset: Floats = field(default_factory=lambda: np.zeros(0))
    latest: Floats = field(default_factory=lambda: np.zeros(0))
    projection: Floats = field(default_factory=lambda: np.zeros(0))
    undone: Floats = field(default_factory=lambda: np.zeros(0))  # by the local clock
    is_large: bool = False

    def shift(self, values: Floats, usual: Floats) -> Floats:
        """Return what to take off the (n, m) values. A repair or a rollback is then no anomaly."""
        if not self.is_large:
            return self.offset[None]
        back = _rolled_back(self._undone_share(values, usual))
        return self.offset - np.outer(self.latest, back).T

    def movable(self, now: float) -> Flags:
        return now - self.undone > COMES_AND_GOES

    def accept(self, step: Floats, precision: Floats, now: float) -> None:
        """Move the levels by `step`. `precision` is that of the values, in their own units."""
        self.undone[step * self.latest < -(self.latest**2) / 2] = now
        self.offset = self.offset + step
        self.latest = step + self.latest * (step != 0)
        pull = precision @ self.latest
        size = float(self.latest @ pull)
        self.projection, self.is_large = pull / max(size, 1e-300), size > LARGE**2

    def settle(self, block: Rows, usual: Floats, fit: RhythmFit) -> None:
        """Make a rollback final, if it fills a block's end: a spike may look like one."""
        if not self.projection.any():
            return
        share = self._undone_share(block.values, usual)[-3 * CONFIRMING :]
        back, middle = _rolled_back(share), float(np.median(share))
        enough = 0.75 * max(len(back), 0 if self.is_large else CONFIRMING)
        if not back[-1]:
            weights = self.projection * fit.spread[0]
            clear = self.is_large or weights @ fit.correlation @ weights < 1 / LARGE**2
            self.is_large = bool(clear and middle < WANDERED)
        elif back.sum() > enough and middle > 1 - WANDERED:
            self.undone[self.latest != 0] = block.clock[-1]
            self.offset, self.is_large = self.offset - self.latest, False
            self.latest, self.projection = np.zeros((2, len(self.offset)))

    def select(self, columns: Indices) -> None:
        self.offset, self.latest = select(self.offset, columns), select(self.latest, columns)
        self.projection = select(self.projection, columns)
        self.undone = select(self.undone, columns, -np.inf)

    def _undone_share(self, values: Floats, usual: Floats) -> Floats:
        """Return 0 for each reading at the new level, and 1 for each at the old one."""
        return nan_to_zero(usual + self.offset - values) @ self.projection


def _rolled_back(undone_share: Floats) -> Flags:
    return np.abs(undone_share - 1) < 0.5
