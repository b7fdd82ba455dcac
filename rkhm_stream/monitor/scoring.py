"""The one scoring step: residuals -> the error's diagonal -> a score, and each variable's share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.columns import (
    Indices,
    any_above,
    final,
    moving_average,
    row_max,
    select,
    shifted,
)
from rkhm_stream.monitor.predictors.base import Predictor, ViewKind
from rkhm_stream.readings import Floats

MAX_ERROR = 30.0**2  # one variable's error counts up to this, so that an absurd value soon passes
HALF_WEIGHT_ERROR = 200.0  # a variable with this recent error counts half, so new faults rank first
BURST, BURST_SHARE = 3.0**2, 0.25  # of the loudest variable's error beyond this, so much counts
RATE = 0.22  # of the averages of the errors
FAST_RATE, RELEASE = 0.7, 1.5  # a faster average, times this, lets go as soon as a fault ends
LASTING_RATE, LATEST_RATE = 0.125, 0.5  # of the same two averages of a view's residual
LEAD = 0.3  # a fault puts its peers off too, so each counts by this power of its share of the worst
CALM_SCORE = 0.75  # an open alert lasts until the score has stayed under this
NOTICED = 0.5  # the score of a variable that is off, but does not alert
ALONE = 0.4  # what a variable's score gains as its size grows e-fold beyond its limit
BLAME_POWER = 0.6  # of a variable's error against the largest, which gives its share of the score


class Views(NamedTuple):
    """The kinds of a model's views, as arrays."""

    kinds: Sequence[ViewKind]
    counts: Sequence[int]  # of each predictor
    weights: Floats
    roots: Floats  # (views, 1) of the weights
    watched: Indices  # those in which a variable can alert by itself
    lasting: Floats  # (watched, 1) the least averages at which it does
    ceiling: float

    @classmethod
    def of(cls, predictors: Sequence[Predictor]) -> Views:
        kinds = [kind for predictor in predictors for kind in predictor.views]
        counts = [len(predictor.views) for predictor in predictors]
        weights = np.array([kind.weight for kind in kinds])
        lasting = np.array([[kind.lasting] for kind in kinds])
        watched, ceiling = np.flatnonzero(lasting < np.inf), max(kind.ceiling for kind in kinds)
        roots = np.sqrt(weights)[:, None]
        return cls(kinds, counts, weights, roots, watched, lasting[watched], ceiling)


class Limits(NamedTuple):
    """The sizes that score 1. The arrays are (watched, 1, m), unless they say otherwise."""

    breadth: Floats  # (1, 1)
    peak: Floats  # (1, m)
    lasting: Floats
    unusual: Floats  # a lesser one, from which a variable is NOTICED
    max_added: Floats  # the most that one reading adds to a lasting residual
    raised: Floats  # (1, 2) a restless system's `peak` and `lasting` are raised by these


class Averages(NamedTuple):
    """What scoring remembers from one reading to the next."""

    breadth: Floats  # slow and fast
    errors: Floats  # (m,)
    lasting: Floats  # (2, watched, m) slow and fast

    def select(self, columns: Indices) -> Averages:
        return Averages(self.breadth, select(self.errors, columns), select(self.lasting, columns))


class Scores(NamedTuple):
    """n readings. The arrays are (n, m), unless they say otherwise."""

    errors: Floats  # the diagonal of the matrix-valued error
    recent: Floats  # its average
    breadth: Floats  # (n, 1)
    slow_breadth: Floats  # (n, 1) while this is above the limit, noise could alert again
    sudden: Floats  # the root of the error over its limit
    lasting: Floats  # (watched, n, m) average residuals
    lead: Floats  # (watched, n, m) the share of them that counts
    by_variable: Floats  # the most blamed variable has the reading's score
    averages: Averages
    limits: Limits

    def holding(self) -> Floats:
        """Return each variable's greatest lasting residual over its limit."""
        return _worst_view(self.lasting * self.lead, self.limits.lasting)


def score(residuals: Floats, views: Views, limits: Limits, before: Averages) -> Scores:
    """Score (views, n, m) residuals R, whose error is R* R with the views weighted.

    Three sizes are each set against a limit: the breadth of the error over all variables, one
    variable's peak, and one variable's lasting residual. Any of them scores 1 at its limit.
    """
    _, n, m = residuals.shape
    errors = views.weights.dot(np.square(residuals).mT.reshape(-1, m * n)).reshape(m, n).T
    capped = scaled = errors
    if any_above(errors, MAX_ERROR):
        capped = np.minimum(errors, MAX_ERROR)
        scaled = errors * (MAX_ERROR / np.maximum(row_max(errors), MAX_ERROR))
    recent = moving_average(before.errors, scaled, RATE)
    size = _breadth(capped, shifted(before.errors, recent))
    slow = moving_average(before.breadth[0, ..., None], size, RATE)
    fast = moving_average(before.breadth[1, ..., None], size, FAST_RATE)
    breadth = np.minimum(slow, RELEASE * fast)
    together = np.square(breadth / limits.breadth)

    sizes = np.minimum(np.abs(residuals.mT.take(views.watched, 0).mT), limits.max_added)
    lasting = moving_average(before.lasting[0], sizes, LASTING_RATE)
    latest = moving_average(before.lasting[1], sizes, LATEST_RATE)
    lead = _shares(lasting, LEAD)
    still = np.minimum(lasting, RELEASE * latest) * lead
    sudden = np.sqrt(errors) / limits.peak
    alone = _alone(
        np.maximum(sudden, _worst_view(still, limits.lasting)), _worst_view(still, limits.unusual)
    )
    leads = alone >= np.minimum(np.maximum(row_max(alone), together), 1)
    by_variable = np.maximum(together * _shares(recent, BLAME_POWER), alone * leads)
    if np.count_nonzero(errors) < errors.size:
        by_variable *= errors > 0  # or it is missing
    averages = Averages(
        final(before.breadth[..., None], np.array([slow, fast]))[..., 0],
        final(before.errors, recent),
        np.array([final(before.lasting[0], lasting), final(before.lasting[1], latest)]),
    )
    return Scores(
        errors, recent, breadth, slow, sudden, lasting, lead, by_variable, averages, limits
    )


def _breadth(errors: Floats, recent: Floats) -> Floats:
    """Return the (n, 1) root mean error. Incidents involve several variables, and bursts one."""
    damped = errors / (1 + recent / HALF_WEIGHT_ERROR)
    total, m = np.add.reduce(damped, 1, keepdims=True), damped.shape[1]
    if m > 1 and any_above(damped, BURST):
        total -= (1 - BURST_SHARE) * np.maximum(row_max(damped) - BURST, 0)
    breadth: Floats = np.sqrt(total / m)
    return breadth


def _shares(sizes: Floats, power: float) -> Floats:
    """Return a power of each size's share of the greatest in its row."""
    shares: Floats = (sizes / np.maximum.reduce(sizes, -1, keepdims=True, initial=1e-300)) ** power
    return shares


def _worst_view(sizes: Floats, limits: Floats) -> Floats:
    worst: Floats = np.maximum.reduce(sizes / limits)
    return worst


def _alone(size: Floats, off: Floats) -> Floats:
    """Return the scores of variables by themselves, which rank below a large fault of many.

    Under its limit a size is mostly noise, so its score fades fast. One that is `off` by its own
    standard is NOTICED, even in a system too restless for that to alert.
    """
    if any_above(off, NOTICED**0.25):
        off = np.minimum(off, NOTICED**0.25 + off / 1000)
    size = np.maximum(size, off)
    score: Floats = np.square(np.square(np.minimum(size, 1)))
    if any_above(size, 1):
        score += ALONE * np.log(np.maximum(size, 1))
    return score
