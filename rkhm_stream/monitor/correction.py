"""Corrects the views' residuals: for the hour, for a slow drift, and after an accepted change."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.clock import DAY, HOUR, slots
from rkhm_stream.monitor.columns import Indices, clipped, nan_to_zero, select, stacked
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.predictors.base import FAR
from rkhm_stream.readings import Floats

HOURS = DAY // HOUR
MAX_CHANGE = 8.0  # times the usual size of a change; an incident must not make its hour noisy
CHANCE = 0.5  # the squared logarithm of the ratio by which one day's hours differ anyway
SLIGHT = 0.6  # the same of a ratio too slight to matter: incidents come at busy hours
EXTREME = 10.0  # times quieter or louder than the whole day
SAMPLE, LAG_MEMORY = 32, 512  # readings of a block, and in all, that tell noise from wander
CREEP, CALM = 0.5, 1.6  # deviations an hour that a bias follows, while residuals are under this
RELAXED = 1.2  # deviations that a tolerated variable may be off by, on average


@dataclass
class Correction:
    """Noise follows the hour. It shows in the changes between readings, which are independent.

    A view follows it as far as its residuals are such noise, and not a slow wander.
    """

    lag_sums: Floats  # (2, views, m) squared sums and differences of consecutive residuals
    bias: Floats  # (views, m) deviations
    hour_sums: Floats = field(default_factory=lambda: np.zeros((3, HOURS, 0)))  # powers 0 to 2
    days: Floats = field(default_factory=lambda: np.zeros(0))
    tolerance: Floats = field(default_factory=lambda: np.zeros(0))  # at least 1

    @classmethod
    def new(cls, views: int) -> Correction:
        return cls(np.zeros((2, views, 0)), np.zeros((views, 0)))

    def factors(self, clock: Floats) -> Floats:
        """Return what to multiply the (views, n, m) deviations by."""
        return self._table.take(slots(clock, HOUR, DAY), 2).mT

    @staticmethod
    def factors_of_each(each: list[Correction], clock: Floats) -> Floats:
        """Do so for systems side by side."""
        hours = zip(each, slots(clock, HOUR, DAY).tolist(), strict=True)
        return stacked(one._table[..., hour] for one, hour in hours)

    def learn(self, evaluation: Evaluation, values: Floats, keep: float, seconds: float) -> None:
        """Learn from a block, and its (n, m) values that are fit for that."""
        # A value that repeats is a machine at rest, or a counter of rare things, and no quiet hour.
        moved = np.diff(values, axis=0) != 0
        changes = np.abs(np.diff(values - evaluation.inputs.usual, axis=0)) * moved
        count, total, _ = self.hour_sums.sum(1)
        largest = np.where(total > 0, MAX_CHANGE * total / (count + 1e-9), np.inf)
        sizes = np.minimum(nan_to_zero(changes), largest)
        hours = np.eye(HOURS).take(slots(evaluation.rows.clock[1:], HOUR, DAY), 1)
        self.hour_sums = keep * self.hour_sums + hours @ np.array([changes > 0, sizes, sizes**2])
        last = clipped(evaluation.residuals[:, -SAMPLE:] * evaluation.factors[:, -SAMPLE:], FAR)
        both = last[:, 1:] + last[:, :-1], last[:, 1:] - last[:, :-1]
        self.lag_sums *= 1 - last.shape[1] / LAG_MEMORY
        self.lag_sums += [np.square(part).sum(1) for part in both]
        mean, hours_passed = evaluation.residuals.mean(1), seconds / HOUR
        follows = np.array([[kind.creeps] for kind in evaluation.kinds.kinds]) & (abs(mean) < CALM)
        self.bias = self.bias + follows * clipped(mean * min(hours_passed, 1), CREEP * hours_passed)
        self.days = keep * self.days + seconds / DAY
        if ((own := self.tolerance) > 1).any():
            # It shrinks as the model learns, but not at once: the new ways may come in bursts.
            needed = own * np.sqrt(evaluation.scores.errors.mean(0)) / RELAXED
            slowly = np.sqrt(np.minimum(own, EXTREME)) / RELAXED
            self.tolerance = np.maximum(needed, slowly).clip(1, own)
        drop_derived(self)

    def tolerate(self, factors: Floats) -> None:
        self.tolerance = self.tolerance * factors
        drop_derived(self)

    def select(self, columns: Indices) -> None:
        self.lag_sums = select(self.lag_sums, columns)
        self.hour_sums = select(self.hour_sums, columns)
        self.bias = select(self.bias, columns)
        self.days, self.tolerance = select(self.days, columns), select(self.tolerance, columns, 1)
        drop_derived(self)

    @cached_property
    def _table(self) -> Floats:
        """The (views, m, hours) factors."""
        count, total, squares = self.hour_sums + 1e-150
        usual = np.sqrt((total * total / count).sum(0) / count.sum(0))
        ratio = np.log((total / count / usual).clip(1 / EXTREME, EXTREME))
        # Rare blips leave hours empty by chance, and a few days show little of any hour.
        rarity = (squares.sum(0) / total.sum(0)) * (count.sum(0) / total.sum(0))
        chance = (
            SLIGHT
            + CHANCE / np.maximum(self.days - 1, 1e-9)
            + 2 * np.minimum(rarity, 1e4) ** 2 / count
        )
        variance = np.exp(2 * ratio * (1 - np.minimum(chance / (ratio**2 + 1e-9), 1) ** 2))
        noise = np.minimum(2.2 * self.lag_sums[1] / (self.lag_sums.sum(0) + 1e-9), 1)
        table = np.sqrt(1 + (variance.T - 1) * noise[..., None]) * self.tolerance[:, None]
        return np.ascontiguousarray(table)
