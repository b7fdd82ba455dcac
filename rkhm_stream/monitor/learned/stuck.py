"""Sensors that stick: a value repeated for far longer than that variable ever repeats one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, select, shifted
from rkhm_stream.readings import Flags, Floats

LIVELY = 0.5  # only a variable that moves in more than this share of its readings can stick
SHORTEST, MARGIN = 16, 4.0  # an alert takes this many repeats, and this multiple of a usual run
LONGEST_ALERT = 1024  # repeats; then the alert ends, so that it hides no other fault
HIGHEST_SCORE = 1.5
EDGE = 0.1  # deviations from a variable's least or greatest value


def repeats(before: Floats, repeated: Flags | Indices, moved: Flags) -> Floats:
    """Count (n, m) repeats since each variable last moved. A missing value is neither."""
    if len(moved) == 1 or moved.all():
        return (before + repeated) * ~moved
    total = before + np.cumsum(repeated, axis=0)
    runs: Floats = total - np.maximum.accumulate(total * moved)
    return runs


@dataclass
class Runs:
    """The two longest runs of each variable. The second is the usual: the first may be a fault."""

    longest: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    extremes: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # least and greatest value
    limit: Floats = field(default_factory=lambda: np.zeros(0))

    def select(self, columns: Indices) -> None:
        self.longest = select(self.longest, columns)
        self.extremes = select(self.extremes, columns, np.nan)
        self.limit = select(self.limit, columns, np.inf)

    def scores(self, runs: Floats, values: Floats, scale: Floats) -> Floats:
        """Return (n, m) scores, which stay at 0 until a run nears the limit."""
        if runs.max() < SHORTEST / 2:
            return 0 * runs
        # A variable at its floor or its ceiling is idle or saturated, and not stuck.
        inside = np.minimum(values - self.extremes[0], self.extremes[1] - values) > EDGE * scale
        stuck = (runs >= SHORTEST / 2) & (runs < LONGEST_ALERT) & inside
        scores: Floats = np.minimum(np.square(runs / self.limit), HIGHEST_SCORE) * stuck
        return scores

    def learn(
        self, before: Floats, runs: Floats, values: Floats, moves: Floats, keep: float
    ) -> None:
        known = np.vstack([self.extremes, values])
        self.extremes = np.array([np.fmin.reduce(known), np.fmax.reduce(known)])
        ended = np.where(runs == 0, shifted(before, runs), 0)
        candidates = np.vstack([keep * self.longest, ended])
        if ended.any():
            candidates = np.sort(candidates, axis=0)[::-1]
        self.longest = candidates[:2].copy()
        self.limit = np.where(moves > LIVELY, SHORTEST + MARGIN * self.longest[1], np.inf)
