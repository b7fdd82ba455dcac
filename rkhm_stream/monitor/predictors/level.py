"""Each variable on its own: against its usual level, and against where it has been of late."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rkhm_stream.monitor.columns import (
    Indices,
    clipped,
    final,
    forward_filled,
    layers,
    moving_average,
    nan_to_zero,
    one_step,
    select,
    shifted,
    stacked,
)
from rkhm_stream.monitor.predictors.base import (
    FAR,
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.readings import Floats

RATE = 0.03  # of the recent average
MAX_LEVEL = 20.0  # deviations; one absurd value must leave that average within 100 readings
LEAST_VARIANCE = 0.02  # of a jump from it, in squared deviations of the level


@dataclass
class Level(Predictor):
    """The state is the recent averages of the offsets from the usual level, and of that level."""

    # The level adds nothing to the error: the linear predictor has it, weighed by the others.
    views = (ViewKind("level", 0.0, lasting=6.0, from_level=True), ViewKind("jump", 0.15))
    blank = (np.nan, np.nan)

    sums: Floats = field(default_factory=lambda: np.zeros((3, 0)))  # see `_deviation`

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        return _predict(self.sums, inputs, state)

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        return _predict(stacked(one.sums for one in each), inputs, state)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        level, jump = (view.residual for view in prediction.views)
        known = ~np.isnan(lesson.values)
        squares = [
            np.square(clipped(residual, MAX_LEVEL / 2) * inputs.spread).sum(0, where=known)
            for residual in (level, jump * _deviation(self.sums, inputs.spread))
        ]
        self.sums = lesson.keep * self.sums + [known.sum(0), *squares]

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.sums = select(self.sums, columns)


def _predict(sums: Floats, inputs: Inputs, state: Floats) -> Prediction:
    level, spread, now = inputs.level, inputs.spread, layers(2, inputs.level)
    now[0], now[1] = clipped(level, MAX_LEVEL) * spread, inputs.usual + 0 * level
    earlier = _averages_before(state, now, inputs)
    recent = earlier[0] / spread
    # Neither a return from far off is a jump, nor staying put while the usual level moves.
    jump = level - recent
    if np.count_nonzero(was_far := np.abs(recent) > FAR):
        jump = np.where(was_far, _smaller(level, jump), jump)
    jump = _smaller(jump + (inputs.usual - earlier[1]) / spread, jump)
    before = final(state, earlier)
    after = before + RATE * (final(state, now) - before)
    return Prediction(inputs, after, (View(level), View(jump / _deviation(sums, spread))))


def _deviation(sums: Floats, spread: Floats) -> Floats:
    """Return that of a jump, in deviations of the level. It starts at 1."""
    count, levels, jumps = sums  # readings, and sums of squares
    variance = spread**2
    levels = np.minimum(levels, count * variance)  # the seasonal fit may have improved
    share = (np.minimum(jumps, 2 * levels) + variance / RATE) / (levels + variance / RATE)
    deviation: Floats = np.sqrt(share + LEAST_VARIANCE)
    return deviation


def _smaller(one: Floats, other: Floats) -> Floats:
    return np.where(np.abs(one) < np.abs(other), one, other)


def _averages_before(state: Floats, now: Floats, inputs: Inputs) -> Floats:
    """Return the averages before each of (2, n, m) rows. They start again after a hole or a gap."""
    restarts = np.isnan(last := shifted(state, now))
    if not inputs.unbroken:
        restarts[:, inputs.rows.since_gap == 0] = True
    if one_step(state, now):
        return np.where(restarts, now, last)
    first = nan_to_zero(state)
    earlier = shifted(first, moving_average(first, nan_to_zero(now), RATE))
    if np.count_nonzero(restarts):
        decay = (1 - RATE) ** np.arange(now.shape[1])[:, None]
        corrections = np.where(restarts, (now - earlier) / decay, np.nan)
        earlier += [decay * forward_filled(0 * first[0], part) for part in corrections]
    return earlier
