"""Each variable on its own: against its usual level, and against where it has been of late."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import (
    Indices,
    clipped,
    forward_filled,
    moving_average,
    nan_to_zero,
    select,
    shifted,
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
from rkhm_stream.readings import Flags, Floats

RATE = 0.03  # of the recent average
MAX_LEVEL = 20.0  # deviations; one absurd value must leave that average within 100 readings
LEAST_VARIANCE = 0.02  # of a jump from it, in squared deviations of the level


@dataclass
class Level(Predictor):
    """The state is the recent averages of the offsets from the usual level, and of that level."""

    # The level adds nothing to the error: the linear predictor has it, weighed by the others.
    views = (ViewKind("level", 0.0, lasting=6.0), ViewKind("jump", 0.15))
    blank = (np.nan, np.nan)

    sums: Floats = field(default_factory=lambda: np.zeros((3, 0)))  # see `_deviation`

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        level = inputs.level()
        now = np.array(
            [clipped(level, MAX_LEVEL) * inputs.spread, inputs.usual + 0 * level]
        ).swapaxes(0, 1)
        earlier = _averages_before(state, now, inputs.rows.since_gap == 0)
        recent = earlier[:, 0] / inputs.spread
        # Neither a return from far off is a jump, nor staying put while the usual level moves.
        jump = level - recent
        jump = np.where((np.abs(recent) > FAR) & (np.abs(level) < np.abs(jump)), level, jump)
        own = jump + (inputs.usual - earlier[:, 1]) / inputs.spread
        jump = np.where(np.abs(own) < np.abs(jump), own, jump) / self._deviation(inputs)
        after = earlier[-1] + RATE * (now[-1] - earlier[-1])
        return Prediction(inputs, after, (View(level), View(jump)))

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        level, jump = (view.residual for view in prediction.views)
        both = clipped(np.array([level, jump * self._deviation(inputs)]), MAX_LEVEL / 2)
        known = ~np.isnan(lesson.values)
        squares = np.square(both * inputs.spread).sum(1, where=known)
        self.sums = lesson.keep * self.sums + [known.sum(0), *squares]

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.sums = select(self.sums, columns)

    def _deviation(self, inputs: Inputs) -> Floats:
        """Return that of a jump, in deviations of the level. It starts at 1."""
        count, levels, jumps = self.sums  # readings, and sums of squares
        variance = inputs.spread**2
        levels = np.minimum(levels, count * variance)  # the seasonal fit may have improved
        share = (np.minimum(jumps, 2 * levels) + variance / RATE) / (levels + variance / RATE)
        deviation: Floats = np.sqrt(share + LEAST_VARIANCE)
        return deviation


def _averages_before(state: Floats, now: Floats, after_gap: Flags) -> Floats:
    """Return the averages before each of (n, 2, m) rows. They start again after a hole or a gap."""
    restarts = np.isnan(shifted(state, now)) | after_gap[:, None, None]
    if len(now) == 1:
        return np.where(restarts, now, state)
    earlier = shifted(
        nan_to_zero(state), moving_average(nan_to_zero(state), nan_to_zero(now), RATE)
    )
    if not restarts.any():
        return earlier
    decay = (1 - RATE) ** np.arange(len(now))[:, None, None]
    corrections = np.where(restarts, (now - earlier) / decay, np.nan).reshape(len(now), -1)
    earlier += decay * forward_filled(np.zeros(state.size), corrections).reshape(now.shape)
    return earlier
