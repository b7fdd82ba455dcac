"""K_T under the linear kernel: each variable from the last reading, and from the rest of this."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rkhm.linear import impute, regress
from rkhm_stream.monitor.columns import NEW, Indices, clipped, shifted
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors.base import (
    FAR,
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.monitor.predictors.rhythm import PEER_RIDGE, Rhythm
from rkhm_stream.readings import Flags, Floats

# Shares of a variance. The whitening has more, as there all variables' errors add up.
STEP_RIDGE, WHITE_RIDGE = 1e-4, 5e-3
STRAIGHT = 2.5  # deviations


class Fit(NamedTuple):
    """Acts on [the last reading, this one], in deviations from their usual levels."""

    precision: Floats  # (2m, 2m)
    level: Floats  # (m, m) covariance of this reading alone
    residuals: Floats  # (2m, views m)
    dragged: Floats  # (m, m) the part of the step residual that comes from other variables
    units: Floats  # (views, m) from a residual to the variable's own unit


@dataclass
class Linear(Predictor):
    """`rhythm` has the columns [last reading, this one]. The state is the last reading."""

    views = (
        ViewKind("step", 0.33, shown="always"),  # from the last reading
        ViewKind("white", 0.33),  # from the usual level, weighed by the inverse covariance
        # From the last reading, and the rest of this one
        ViewKind("peers", 0.19, lasting=2.0, shown="if off", creeps=True),
    )
    blank = (np.nan,)

    rhythm: Rhythm = field(default_factory=Rhythm)

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        fit, rhythm, values, (n, m) = self.fit, self.rhythm.fit, inputs.values, inputs.values.shape
        usual = rhythm.usual(inputs.clock)
        z = rhythm.standardised(_pairs(values, inputs, state), usual)
        near = clipped(z, 2 * FAR)
        if holes := np.isnan(z.sum()):
            near = impute(near, fit.precision)
            z = np.where(np.isnan(z), near, z)
        residuals = (z @ fit.residuals).reshape(n, -1, m)
        # One variable that is far off must not drag the others' predictions along.
        residuals[:, 0] += (z - near)[:, :m] @ fit.dragged
        expected = (usual + z * rhythm.spread)[:, None, m:] - residuals * fit.units
        # Far from their usual levels, variables keep to a straight line less well.
        implied = (expected[:, 2] - usual[:, m:]) / rhythm.spread[m:]
        residuals[:, 2] /= np.maximum(np.square(implied / STRAIGHT), 1)
        if holes:
            residuals += 0 * values[:, None]
        views = map(View, residuals.swapaxes(0, 1), expected.swapaxes(0, 1), fit.units)
        return Prediction(inputs, values[-1:], tuple(views))

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        # The reading before the block has not been screened.
        gone = np.abs(self.state - inputs.usual[0]) > 2 * FAR * inputs.spread
        before = np.where(gone, np.nan, self.state)
        self.rhythm.learn(inputs.clock, _pairs(lesson.values, inputs, before), lesson)
        drop_derived(self)

    def seed(self, inputs: Inputs, new: Flags, lesson: Lesson) -> None:
        pairs = np.hstack([shifted(inputs.values[0], inputs.values), inputs.values])
        self.rhythm.learn(inputs.clock, pairs, lesson, np.tile(new, 2))
        drop_derived(self)

    def select(self, columns: Indices) -> None:
        now = np.where(columns == NEW, NEW, columns + self.state.shape[1])
        super().select(columns)
        self.rhythm.select(np.append(columns, now))
        drop_derived(self)

    @cached_property
    def fit(self) -> Fit:
        rhythm, m = self.rhythm.fit, self.state.shape[1]
        weight, now, one = self.rhythm.weight[m:], slice(m, None), np.eye(m)
        # With few readings for its m regressors, a fit needs more ridge and errs by more.
        crowding = rhythm.varies[now].sum() / weight.max()
        joint = rhythm.correlation + crowding**2 * np.eye(2 * m)
        transition, left = regress(joint, m, STEP_RIDGE)
        step = np.sqrt((np.maximum(left.diagonal(), 0) + STEP_RIDGE) * (1 + 2 * crowding))
        # A slow variable has yet to show its range: few of its readings were independent, and
        # the clock's features have used up some of those.
        independent = np.maximum(weight * (1 - joint.diagonal(m)) / 2, 1)
        level = joint[now, now] + np.diag((1 + self.rhythm.features / 2) / independent)
        ridge = WHITE_RIDGE * rhythm.varies[now] / rhythm.share[now]
        variances, axes = np.linalg.eigh(level + np.diag(ridge))
        white = axes / np.sqrt(np.maximum(variances, WHITE_RIDGE) * (1 + crowding)) @ axes.T
        precision = np.linalg.inv(joint + PEER_RIDGE * np.eye(2 * m))
        peers = np.sqrt(precision.diagonal()[now] * (1 + 4 * crowding))

        residuals = np.zeros((2 * m, 3, m))
        residuals[:m, 0], residuals[m:, 0] = -transition / step, one / step
        residuals[m:, 1], residuals[:, 2] = white, precision[:, now] / peers
        units = np.array([step, np.nan * step, peers / precision.diagonal()[now]])
        dragged = transition * (1 - one) / step
        return Fit(
            precision,
            joint[now, now] + PEER_RIDGE * one,
            residuals.reshape(2 * m, -1),
            dragged,
            units * rhythm.spread[now],
        )


def _pairs(values: Floats, inputs: Inputs, state: Floats) -> Floats:
    """Return (n, 2m): each reading after the one before, which a gap makes unknown."""
    pairs = np.concatenate([shifted(state[0], values), values], 1)
    if np.count_nonzero(inputs.rows.since_gap) < len(pairs):
        pairs[inputs.rows.since_gap == 0, : state.shape[1]] = np.nan
    return pairs
