"""Sensors that stick: a value repeated for far longer than that variable ever repeats one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, forward_filled, select, shifted
from rkhm_stream.monitor.predictors.base import (
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.readings import Floats

SHORTEST, MARGIN = 12, 4.0  # a run is too long from this, plus this multiple of a usual run
SIZE = 8.0  # deviations that such a run counts as


@dataclass
class Stuck(Predictor):
    """The state is each variable's last value, and how often that has been repeated."""

    views = (ViewKind("stuck", 1.0, lasting=SIZE / 2),)
    blank = (np.nan, 0.0)

    # The two longest runs. The second is the usual one, as the first may be a fault.
    longest: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    extremes: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # least and greatest value
    net_moves: Floats = field(default_factory=lambda: np.zeros(0))  # moves, less repeats

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        values = inputs.rows.values
        last, runs = _runs(values, state)
        state = np.array([last, runs[-1]])
        if runs.max() < SHORTEST / 2:
            return Prediction(inputs, state)
        # A variable at its floor or its ceiling is idle or saturated, and not stuck.
        may_stick = (self.extremes[0] < values) & (values < self.extremes[1]) & (self.net_moves > 0)
        length = runs * may_stick / (SHORTEST + MARGIN * self.longest[1])
        return Prediction(
            inputs, state, (View(SIZE * (2 * length - 1).clip(0, 1) + 0 * inputs.values),)
        )

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        values = inputs.rows.values
        known = np.vstack([self.extremes, values])
        self.extremes = np.array([np.fmin.reduce(known), np.fmax.reduce(known)])
        runs = _runs(values, self.state)[1]
        self.net_moves = lesson.keep * self.net_moves + np.where(runs, -1, 1).sum(
            0, where=~np.isnan(values)
        )
        ended = (shifted(self.state[1], runs) * (runs == 0)).max(0)
        self.longest = np.sort(np.vstack([lesson.keep * self.longest, ended]), axis=0)[:0:-1].copy()

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.longest, self.net_moves = (
            select(self.longest, columns),
            select(self.net_moves, columns),
        )
        self.extremes = select(self.extremes, columns, np.nan)


def _runs(values: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Return the last values, and (n, m) repeats since a move. A missing value is neither."""
    last = forward_filled(state[0], values)
    before = shifted(state[0], last)
    repeated, moved = values == before, last != before
    if len(values) == 1:
        return last[-1], (state[1] + repeated) * ~moved
    total = state[1] + np.cumsum(repeated, axis=0)
    return last[-1], total - np.maximum.accumulate(total * moved)
