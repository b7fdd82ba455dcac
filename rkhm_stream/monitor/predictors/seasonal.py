"""The usual level of each variable: its trend, its day and week, and changes that have lasted."""

from __future__ import annotations

from dataclasses import dataclass, field

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.monitor.predictors.base import Inputs, Lesson, Prediction, Predictor
from rkhm_stream.monitor.predictors.changes import Changes
from rkhm_stream.monitor.predictors.rhythm import Rhythm
from rkhm_stream.readings import Flags, Floats


@dataclass
class Seasonal(Predictor):
    """It comes first, and gives the others the `usual` level and the `spread` to measure by."""

    rhythm: Rhythm = field(default_factory=Rhythm)
    changes: Changes = field(default_factory=Changes)

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        rows, fit = inputs.rows, self.rhythm.fit
        usual = fit.usual(inputs.clock)
        shift = self.changes.shift(rows.values, usual)
        return Prediction(
            Inputs(rows, inputs.clock, rows.values - shift, shift, usual, fit.spread), state
        )

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        self.rhythm.learn(inputs.clock, lesson.values, lesson)
        self.changes.settle(inputs.rows, prediction.inputs.usual)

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
