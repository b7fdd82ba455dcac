"""The usual level of each variable: its trend, its day and week, and changes that have lasted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rkhm_stream.monitor.columns import Indices, clipped
from rkhm_stream.monitor.predictors.base import ABSURD, Inputs, Lesson, Prediction, Predictor
from rkhm_stream.monitor.predictors.changes import Changes
from rkhm_stream.monitor.predictors.rhythm import Rhythm, usual_of_each
from rkhm_stream.readings import Flags, Floats


@dataclass
class Seasonal(Predictor):
    """It comes first, and gives the others the `usual` level and the `spread` to measure by."""

    rhythm: Rhythm = field(default_factory=Rhythm)
    changes: Changes = field(default_factory=Changes)

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        fit = self.rhythm.fit
        usual = fit.usual(inputs.clock)
        shift = self.changes.shift(inputs.values, usual)
        return Prediction(_measured(inputs, shift, usual, fit.spread), state)

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        usual, spread = usual_of_each([one.rhythm for one in each], inputs.clock)
        rows = zip(each, inputs.values[:, None], usual[:, None], strict=True)
        shift = np.concatenate([one.changes.shift(values, own) for one, values, own in rows])
        return Prediction(_measured(inputs, shift, usual, spread), state)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        self.changes.settle(inputs.rows, prediction.inputs.usual, self.rhythm.fit)
        self.rhythm.learn(inputs.clock, lesson.values, lesson)

    def seed(self, inputs: Inputs, new: Flags, lesson: Lesson) -> None:
        self.rhythm.learn(inputs.clock, inputs.values, lesson, new)

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.rhythm.select(columns)
        self.changes.select(columns)

    def overall(self) -> tuple[Floats, Floats, Floats]:
        """Return the variables' means, deviations and correlations, whatever the time."""
        own = slice(len(self.rhythm.moments.mean) - len(self.changes.offset), None)
        scale, correlation = self.rhythm.moments.correlation()
        return (
            self.rhythm.moments.mean[own] + self.changes.offset,
            scale[own],
            correlation[own, own],
        )


def _measured(inputs: Inputs, shift: Floats, usual: Floats, spread: Floats) -> Inputs:
    values = inputs.values - shift
    level = clipped((values - usual) / spread, ABSURD)
    return Inputs(inputs.rows, inputs.clock, values, shift, usual, spread, level, inputs.unbroken)
