"""K_T under the linear kernel: each variable from the last reading, and from the rest of this."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rkhm.linear import impute, regress
from rkhm_stream.monitor.columns import NEW, Indices, by_column, clipped, product, shifted
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors.base import (
    ABSURD,
    FAR,
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.monitor.predictors.rhythm import PEER_RIDGE, Rhythm, usual_of_each
from rkhm_stream.readings import Flags, Floats

# Shares of a variance. The whitening has more, as there all variables' errors add up.
STEP_RIDGE, WHITE_RIDGE = 1e-4, 5e-3
STRAIGHT = 2.5  # deviations
NEAR = 2 * FAR  # a value beyond this says no more of the others


class Maps(NamedTuple):
    """They act on [the last reading, this one], in deviations from their usual levels."""

    residuals: Floats  # (2m, 4m) the three views, and what the peers imply in STRAIGHTs
    step_unit: Floats  # (1, m) from a residual to the variable's own unit
    peers_unit: Floats


class Fit(NamedTuple):
    maps: Maps
    precision: Floats  # (2m, 2m) of the two readings
    level: Floats  # (m, m) covariance of this reading alone
    dragged: Floats  # (m, m) the part of the step residual that comes from other variables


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
        fit, rhythm, m = self.fit, self.rhythm.fit, state.shape[1]
        usual = rhythm.usual(inputs.clock)
        z = (_pairs(inputs.values, inputs, state) - usual) / rhythm.spread
        if np.count_nonzero(np.abs(z) <= NEAR) == z.size:  # which no hole is
            views = _views(fit.maps, z, inputs.values)
            return Prediction(inputs, inputs.values[-1:], views)
        z, near = clipped(z, ABSURD), impute(clipped(z, NEAR), fit.precision)
        z = np.where(np.isnan(z), near, z)
        # One variable that is far off must not drag the others' predictions along.
        dragged = product((z - near)[:, :m], fit.dragged)
        views = _views(fit.maps, z, by_column(usual + z * rhythm.spread)[:, m:], dragged)
        for view in views:
            view.residual[np.isnan(inputs.values)] = np.nan
        return Prediction(inputs, inputs.values[-1:], views)

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        usual, spread = usual_of_each([one.rhythm for one in each], inputs.clock)
        z = (_pairs(inputs.values, inputs, state) - usual) / spread
        near = np.abs(z).max(1) <= NEAR
        matrices, *units = zip(*(one.fit.maps for one in each), strict=True)
        maps = Maps(np.array(matrices), *map(np.concatenate, units))
        views = _views(maps, np.where(near[:, None], z, 0), inputs.values)
        return Prediction(inputs, inputs.values[None], views, alone=~near)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        # The reading before the block has not been screened.
        gone = np.abs(self.state - inputs.usual[0]) > NEAR * inputs.spread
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

    @cached_property
    def fit(self) -> Fit:
        rhythm, m = self.rhythm.fit, self.state.shape[1]
        weight, now, both = self.rhythm.weight[m:], slice(m, None), np.eye(2 * m)
        one = both[now, now]
        # With few readings for its m regressors, a fit needs more ridge and errs by more.
        crowding = rhythm.varies[now].sum() / weight.max()
        joint = rhythm.correlation + crowding**2 * both
        transition, left = regress(joint, m, STEP_RIDGE)
        step = np.sqrt((np.maximum(left.diagonal(), 0) + STEP_RIDGE) * (1 + 2 * crowding))
        # A slow variable has yet to show its range: few of its readings were independent, and
        # the clock's features have used up some of those.
        independent = np.maximum(weight * (1 - joint.diagonal(m)) / 2, 1)
        level = joint[now, now] + np.diag((1 + self.rhythm.features / 2) / independent)
        ridge = WHITE_RIDGE * rhythm.varies[now] / rhythm.share[now]
        variances, axes = np.linalg.eigh(level + np.diag(ridge))
        white = axes / np.sqrt(np.maximum(variances, WHITE_RIDGE) * (1 + crowding)) @ axes.T
        precision = np.linalg.inv(joint + PEER_RIDGE * both)
        peers = np.sqrt(precision.diagonal()[now] * (1 + 4 * crowding))
        peers_unit = peers / precision.diagonal()[now]

        residuals = np.zeros((2 * m, 4, m))
        residuals[:m, 0], residuals[m:, 0] = -transition / step, one / step
        residuals[m:, 1], residuals[:, 2] = white, precision[:, now] / peers
        residuals[:, 3] = (both[:, now] - residuals[:, 2] * peers_unit) / STRAIGHT
        spread = rhythm.spread[:, now]
        maps = Maps(residuals.reshape(2 * m, -1), step * spread, peers_unit * spread)
        dragged = transition * (1 - one) / step
        return Fit(maps, precision, joint[now, now] + PEER_RIDGE * one, dragged)


def _views(
    maps: Maps, z: Floats, values: Floats, dragged: Floats | None = None
) -> tuple[View, ...]:
    """Return those of (n, m) values, which are `z` with their predecessors. Neither has holes."""
    residuals = product(z, maps.residuals).T.reshape(-1, *values.shape[::-1]).mT
    step, white, peers, implied = residuals[0], residuals[1], residuals[2], residuals[3]
    if dragged is not None:
        step += dragged
    # Far from their usual levels, variables keep to a straight line less well.
    eased = peers / np.maximum(implied * implied, 1)
    return (
        View(step, values - step * maps.step_unit, maps.step_unit),
        View(white),
        View(eased, values - peers * maps.peers_unit, maps.peers_unit),
    )


def _pairs(values: Floats, inputs: Inputs, state: Floats) -> Floats:
    """Return (n, 2m): each reading after the one before, which a gap makes unknown."""
    pairs = np.concatenate([shifted(state[0], values), values], 1)
    if not inputs.unbroken:
        pairs[inputs.rows.since_gap == 0, : values.shape[1]] = np.nan
    return pairs
