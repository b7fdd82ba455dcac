"""The one scoring step: residuals -> the error's diagonal -> a score, and each variable's share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.columns import Indices, moving_average, row_max, select, shifted
from rkhm_stream.monitor.predictors.base import ViewKind
from rkhm_stream.readings import Floats

BREADTH, PEAK, LASTING = range(3)  # the order of a reading's three sizes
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
    weights: Floats
    watched: Indices  # those in which a variable can alert by itself
    lasting: Floats  # (watched, 1) the least averages at which it does
    ceiling: float

    @classmethod
    def of(cls, kinds: Sequence[ViewKind]) -> Views:
        lasting = np.array([kind.lasting for kind in kinds])
        watched, weights = (
            np.flatnonzero(lasting < np.inf),
            np.array([kind.weight for kind in kinds]),
        )
        return cls(
            kinds, weights, watched, lasting[watched, None], max(kind.ceiling for kind in kinds)
        )


class Limits(NamedTuple):
    """The sizes that score 1."""

    peak: Floats  # (m,)
    lasting: Floats  # (watched, m)
    unusual: Floats  # (watched, m) a lesser one, from which a variable is NOTICED
    max_added: Floats  # (watched, m) the most that one reading adds to a lasting residual
    system: Floats  # (3,) the breadth, and the multiples of those two that a restless system needs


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
    lasting: Floats  # (n, watched, m) average residuals
    sudden: Floats  # the root of the error over its limit
    holding: Floats  # the greatest lasting residual over its limit
    slow_breadth: Floats  # (n, 1) the slow breadth over its limit: above 1, noise could alert again
    sizes: Floats  # (n, 3), to be compared with `Limits.system`
    by_variable: Floats  # the most blamed variable has the reading's score
    averages: Averages


def score(residuals: Floats, views: Views, limits: Limits, before: Averages) -> Scores:
    """Score (n, views, m) residuals R, whose error is R* R with the views weighted.

    Three sizes are each set against a limit: the breadth of the error over all variables, one
    variable's peak, and one variable's lasting residual. Any of them scores 1 at its limit.
    """
    errors = views.weights @ (residuals * residuals)
    recent = moving_average(
        before.errors, errors * (MAX_ERROR / np.maximum(row_max(errors), MAX_ERROR)), RATE
    )
    size = _breadth(errors, shifted(before.errors, recent))
    slow = moving_average(before.breadth[0], size, RATE)
    fast = moving_average(before.breadth[1], size, FAST_RATE)
    breadth = np.minimum(slow, RELEASE * fast)
    together = np.square(breadth / limits.system[BREADTH])
    shares = (recent / (row_max(recent) + 1e-300)) ** BLAME_POWER

    sizes = np.minimum(np.abs(residuals.take(views.watched, 1)), limits.max_added)
    lasting = moving_average(before.lasting[0], sizes, LASTING_RATE)
    latest = moving_average(before.lasting[1], sizes, LATEST_RATE)
    lead = (lasting / (row_max(lasting) + 1e-300)) ** LEAD
    off = np.maximum.reduce(lasting * lead / limits.lasting, 1)
    still = np.minimum(lasting, RELEASE * latest) * lead
    peak = np.sqrt(errors) / limits.peak
    sudden, holding = peak / limits.system[PEAK], off / limits.system[LASTING]
    alone = _alone(
        np.maximum(sudden, np.maximum.reduce(still / limits.lasting, 1) / limits.system[LASTING]),
        np.maximum.reduce(still / limits.unusual, 1),
    )
    leads = alone >= np.minimum(np.maximum(row_max(alone), together), 1)
    averages = Averages(
        np.concatenate([slow[-1], fast[-1]]), recent[-1], np.array([lasting[-1], latest[-1]])
    )
    return Scores(
        errors,
        recent,
        lasting,
        sudden,
        holding,
        slow_breadth=slow / limits.system[BREADTH],
        sizes=np.concatenate([breadth, row_max(peak), row_max(off)], 1),
        by_variable=np.maximum(together * shares, alone * leads) * (errors > 0),  # or it is missing
        averages=averages,
    )


def _breadth(errors: Floats, recent: Floats) -> Floats:
    """Return the (n, 1) root mean error. Incidents involve several variables, and bursts one."""
    damped = np.minimum(errors, MAX_ERROR) / (1 + recent / HALF_WEIGHT_ERROR)
    total, m = np.add.reduce(damped, 1, keepdims=True), damped.shape[1]
    if m > 1:
        total -= (1 - BURST_SHARE) * np.maximum(row_max(damped) - BURST, 0)
    breadth: Floats = np.sqrt(total / m)
    return breadth


def _alone(size: Floats, off: Floats) -> Floats:
    """Return the scores of variables by themselves, which rank below a large fault of many.

    Under its limit a size is mostly noise, so its score fades fast. One that is `off` by its own
    standard is NOTICED, even in a system too restless for that to alert.
    """
    size = np.maximum(size, np.minimum(off, NOTICED**0.25 + off / 1000))
    score: Floats = np.minimum(size, 1) ** 4 + ALONE * np.log(np.maximum(size, 1))
    return score
