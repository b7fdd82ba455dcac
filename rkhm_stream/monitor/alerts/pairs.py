"""Pairs that have stopped moving together: their recent c_inv against their long-run one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.clock import DAY, HOUR, WEEK
from rkhm_stream.monitor.columns import Indices, select_square
from rkhm_stream.monitor.relations import LastingRelations, strength
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Flags, Floats

STRONG, TOGETHER, APART = 0.85, 0.65, 0.4  # strengths: of the long run, and of late
WIDER = 6.0  # times the long-run distance between the two
LASTING, LASTING_WINDOWS = HOUR / 2, 2  # a spike or a step parts a pair for one window


@dataclass
class Pairs:
    """(m, m) arrays: seconds that each pair has been together, and windows and seconds apart."""

    held: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    apart: Floats = field(default_factory=lambda: np.zeros((2, 0, 0)))
    parted: Flags = field(default_factory=lambda: np.zeros((0, 0), bool))
    score: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # the highest, while apart
    age: float = 0.0

    def review(self, relations: LastingRelations, window: Rows, seconds: float) -> Floats:
        """Return (m, m) scores, above 1 for the pairs that have just parted."""
        long_run, recent = relations.long_run, relations.recent
        usual, side = relations.strength(), np.sign(long_run)
        now = side * strength(recent, recent.diagonal())
        read = np.isnan(window.values).mean(0) < 0.25
        both = read & read[:, None]
        # While their common cause is idle a pair is weak, but no further apart than it ever is.
        size = long_run.diagonal() + long_run.diagonal()[:, None]
        scores = _distance(recent, side) / (WIDER * _distance(long_run, side) + 0.05 * size + 1e-9)
        off = (now < APART) & ((scores > 1) | (self.apart[0] > 0)) & both
        self.score = np.maximum(self.score, scores) * off  # the long run soon learns the fault
        self.age += seconds
        self.apart = (self.apart + np.array([1, seconds])[:, None, None]) * off
        lasting = (self.apart[0] >= LASTING_WINDOWS) & (self.apart[1] >= LASTING)
        fresh = lasting & long_held(self.held, self.age)
        self.parted = fresh | (self.parted & ~((now > TOGETHER) & both))
        still_holds = ~lasting & ((np.abs(usual) > STRONG) | off)
        self.held = (self.held + seconds * (both & ~off)) * still_holds
        found: Floats = self.score * fresh
        return found

    def forget(self, column: int) -> None:
        self.parted[column] = self.parted[:, column] = False

    def select(self, columns: Indices) -> None:
        self.held = select_square(self.held, columns)
        self.apart = select_square(self.apart, columns)
        self.parted = select_square(self.parted, columns)
        self.score = select_square(self.score, columns)


def long_held(held: Floats, known: Floats | float) -> Flags:
    """Only a relation that has held for half the time it is `known` may alert: a day to a week."""
    long: Flags = held >= np.clip(known / 2, DAY, WEEK)
    return long


def _distance(c_inv: Floats, side: Floats) -> Floats:
    """Return |phi(x_i) - phi(x_j)|^2 under K_T, with a mirrored variable turned over."""
    distance: Floats = c_inv.diagonal() + c_inv.diagonal()[:, None] - 2 * side * c_inv
    return distance
