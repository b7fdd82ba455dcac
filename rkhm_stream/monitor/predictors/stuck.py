"""Sensors that stick: a value repeated for far longer than that variable ever repeats one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from rkhm_stream.monitor.columns import (
    Indices,
    any_above,
    by_column,
    final,
    forward_filled,
    one_step,
    select,
    shifted,
)
from rkhm_stream.monitor.derived import drop_derived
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
        return _predict(self._too_long, inputs, state)

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        return _predict(np.concatenate([one._too_long for one in each], 1), inputs, state)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        values = by_column(inputs.rows.values)
        self.widen(np.fmin.reduce(values), np.fmax.reduce(values))
        runs = _runs(values, self.state)[1]
        moves = np.where(runs, -1, 1).sum(0, where=~np.isnan(values))
        self.net_moves = lesson.keep * self.net_moves + moves
        ended = (shifted(self.state[1], runs) * (runs == 0)).max(0)
        self.longest = np.sort(np.vstack([lesson.keep * self.longest, ended]), axis=0)[:0:-1].copy()
        drop_derived(self)

    def widen(self, least: Floats, most: Floats) -> None:
        self.extremes = np.array(
            [np.fmin(self.extremes[0], least), np.fmax(self.extremes[1], most)]
        )

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.longest = select(self.longest, columns)
        self.net_moves = select(self.net_moves, columns)
        self.extremes = select(self.extremes, columns, np.nan)

    @cached_property
    def _too_long(self) -> Floats:
        """The (3, 1, m) least and greatest value that can stick, and the repeats that it takes."""
        repeats = np.where(self.net_moves > 0, SHORTEST + MARGIN * self.longest[1], np.inf)
        return np.vstack([self.extremes, repeats])[:, None]


def _predict(too_long: Floats, inputs: Inputs, state: Floats) -> Prediction:
    values = by_column(inputs.rows.values)
    last, runs = _runs(values, state)
    state = np.array([last, final(state[1], runs)])
    if not any_above(runs, SHORTEST / 2):
        return Prediction(inputs, state)
    # A variable at its floor or its ceiling is idle or saturated, and not stuck.
    may_stick = (too_long[0] < values) & (values < too_long[1])
    residual = SIZE * (2 * runs * may_stick / too_long[2] - 1).clip(0, 1) + 0 * inputs.values
    return Prediction(inputs, state, (View(residual),))


def _runs(values: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Return the last values, and (n, m) repeats since a move. A missing value is neither."""
    known = forward_filled(state[0], values)
    before, last = shifted(state[0], known), final(state[0], known)
    moved = known != before
    if np.count_nonzero(moved) == moved.size:
        return last, np.zeros_like(values)
    if one_step(state[0], values):
        return last, np.where(moved, 0, state[1] + (values == before))
    total = state[1] + np.cumsum(values == before, axis=0)
    return last, total - np.maximum.accumulate(total * moved)
