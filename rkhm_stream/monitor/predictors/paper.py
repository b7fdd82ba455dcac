"""`model.kind: paper`: the literal model, which predicts each variable from its own last value."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm import dynamics
from rkhm.transfer import Transfer
from rkhm_stream.monitor.columns import Indices, forward_filled
from rkhm_stream.monitor.predictors.base import (
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.monitor.predictors.rhythm import Rhythm
from rkhm_stream.readings import Flags, Floats


@dataclass
class Paper(Predictor):
    """K_T under the Laplacian kernel. The state is the last reading, in deviations."""

    # A value unlike any seen has no coordinates, so its error is k(x, x), which is 1.
    views = (ViewKind("paper", 1.0, lasting=1.0, shown="always", ceiling=1.0),)
    blank = (0.0,)

    rhythm: Rhythm = field(default_factory=Rhythm)  # for means and deviations, without the clock
    transfer: Transfer = field(default_factory=Transfer)

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        z, transfer = self._with_the_last(inputs, state), self.transfer
        coordinates = transfer.coordinates(z)
        observed, predicted = coordinates[1:], coordinates[:-1] @ transfer.operator.T
        # |phi - p|^2 = k(x, x) - 2 <phi, p> + |p|^2, as the prediction p lies in the basis.
        errors = np.maximum(1 + ((predicted - 2 * observed) * predicted).sum(2), 0)

        def root(row: int) -> Floats:
            outside = transfer.basis.outside(z[1:][row][:, None], observed[row].T)
            error = dynamics.prediction_error(observed[row].T, predicted[row].T, outside)
            squares, axes = np.linalg.eigh(error)
            return np.asarray((axes * np.sqrt(np.maximum(squares, 0))).T, float)

        fit = self.rhythm.fit
        expected = fit.intercept + fit.spread * (coordinates[:-1] @ transfer.read_out)
        view = View(np.sqrt(errors) + 0 * inputs.values, expected, fit.spread)
        return Prediction(inputs, z[-1:], (view,), root=root)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        z = self._with_the_last(inputs, self.state)
        self.transfer.learn(z[:-1], z[1:], lesson.keep)
        self.rhythm.learn(inputs.clock, lesson.values, lesson._replace(age=0))

    def seed(self, inputs: Inputs, new: Flags, lesson: Lesson) -> None:
        self.rhythm.learn(inputs.clock, inputs.values, lesson._replace(age=0), new)

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.rhythm.select(columns)

    def _with_the_last(self, inputs: Inputs, state: Floats) -> Floats:
        """Return the reading before and these, in deviations. A missing value repeats the last."""
        fit = self.rhythm.fit
        return np.vstack(
            [state, forward_filled(state[0], fit.standardised(inputs.values, fit.intercept))]
        )
