"""A regression on the clock, which the seasonal and the linear predictor both start from."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rkhm.linear import Moments, impute, regress
from rkhm_stream.monitor import clock
from rkhm_stream.monitor.columns import NEW, Indices, clipped, product, select, select_moments
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors.base import ABSURD, FAR, Lesson
from rkhm_stream.readings import Flags, Floats

RIDGE = 1e-6  # the features are few, and a trend may explain all but a millionth
PEER_RIDGE = 1e-3  # no relation between variables is trusted to better than this of a variance
# A variable that moves in a smaller share of its readings has shown no range to be measured by.
# Its deviation is at least a quarter of its usual move, and the COARSE share of its size.
SELDOM, COARSE = 1 / 4**2, 0.01


class RhythmFit(NamedTuple):
    slopes: Floats  # (clock features, p)
    intercept: Floats  # (1, p)
    spread: Floats  # (1, p) deviations from that, never 0
    varies: Flags  # (p,) whether it is no constant
    correlation: Floats  # (p, p) of what the clock leaves
    share: Floats  # of each variance that the clock leaves

    def usual(self, features: Floats) -> Floats:
        return product(features, self.slopes) + self.intercept

    def standardised(self, values: Floats, usual: Floats) -> Floats:
        return clipped((values - usual) / self.spread, ABSURD)


@dataclass
class Rhythm:
    """`moments` are of the clock's features and then p columns. The first `features` are used.

    `moves` has each column's share of readings that differ from the last, and the mean square
    of those differences.
    """

    moments: Moments = field(default_factory=lambda: Moments.empty(clock.FEATURES))
    features: int = 0
    moves: Floats = field(default_factory=lambda: np.zeros((2, 0)))

    @property
    def weight(self) -> Floats:
        """The (p,) numbers of readings that the columns have been learned from."""
        return self.moments.weight[clock.FEATURES :]

    def learn(
        self, features: Floats, table: Floats, lesson: Lesson, new: Flags | None = None
    ) -> None:
        """Add (n, p) columns: all of them, or only the `new`, which then have no holes."""
        change = np.abs(table[1:] - table[:-1])
        known, weights = ~np.isnan(change), np.ones(len(table))
        if new is not None:  # the clock has its history, unless these are the first
            known &= new
            new = np.append(np.full(clock.FEATURES, not self.moments.weight[0]), new)
        elif np.isnan(table.sum()):
            table, weights = self._without_holes(features, table, lesson.random)
        self.moments.add(np.hstack([features, table]), weights, lesson.keep, new)
        change, count = np.where(known, change, 0), known.sum(0)
        sums = np.array([(change > 0).sum(0), np.square(change).sum(0)])
        self.moves = self.moves + (sums - self.moves * count) / np.maximum(self.weight, count + 1)
        self.features = clock.usable(lesson.age)
        drop_derived(self)

    def select(self, columns: Indices) -> None:
        own = np.where(columns == NEW, NEW, columns + clock.FEATURES)
        self.moments = select_moments(self.moments, np.append(np.arange(clock.FEATURES), own))
        self.moves = select(self.moves, columns)
        drop_derived(self)

    def _without_holes(
        self, features: Floats, table: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the table and its rows' weights. Rows with holes are left out, if they are few.

        Otherwise a hole gets a draw from what the rest of its row implies.
        """
        holes: Flags = np.isnan(table)
        fit = self.fit
        usual = fit.usual(features)
        if (incomplete := holes.any(1)).mean() <= 0.5:
            return np.where(holes, usual, table), np.where(incomplete, 0.0, 1.0)
        precision: Any = np.linalg.inv(fit.correlation + PEER_RIDGE * np.eye(len(fit.varies)))
        drawn = impute(
            clipped(fit.standardised(table, usual), 2 * FAR),
            precision,
            random.normal(size=table.shape),
        )
        return np.where(holes, usual + drawn * fit.spread * fit.varies, table), np.where(
            holes.all(1), 0.0, 1.0
        )

    @cached_property
    def fit(self) -> RhythmFit:
        scales, correlation = self.moments.correlation()
        unused = slice(self.features, clock.FEATURES)
        correlation[unused] = correlation[:, unused] = 0
        slopes, left = regress(correlation, clock.FEATURES, RIDGE)
        scale, mean = scales[clock.FEATURES :], self.moments.mean[clock.FEATURES :]
        slopes *= scale / np.maximum(scales[: clock.FEATURES, None], 1e-150)
        share, (often, square) = np.maximum(left.diagonal(), RIDGE), self.moves
        least = np.maximum(SELDOM * square / (often + 1 / (self.weight + 1)), (COARSE * mean) ** 2)
        spread = np.sqrt(scale**2 * share + least * np.maximum(1 - often / SELDOM, 0)) + 1e-150
        left *= scale / spread * (scale / spread)[:, None]
        np.fill_diagonal(left, 1)
        intercept = mean - self.moments.mean[: clock.FEATURES] @ slopes
        return RhythmFit(slopes, intercept[None], spread[None], scale > 0, left, share)


def usual_of_each(each: list[Rhythm], features: Floats) -> tuple[Floats, Floats]:
    """Return the usual values and the spreads of systems side by side."""
    slopes, intercepts, spreads, *_ = zip(*(one.fit for one in each), strict=True)
    return product(features, np.array(slopes)) + np.concatenate(intercepts), np.concatenate(spreads)
