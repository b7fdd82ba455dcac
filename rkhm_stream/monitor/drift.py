"""The slow clock: each variable's mean over a quarter of an hour, against what the others imply.

Its model learns half a day late, and never from what it doubts, so a leak or wear stays in sight.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rkhm.linear import Moments, drivers, impute
from rkhm_stream.monitor.clock import HOUR, MINUTE, WEEK
from rkhm_stream.monitor.columns import (
    Indices,
    clipped,
    filled,
    nan_to_zero,
    select,
    select_moments,
)
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors.base import ABSURD, Inputs, Lesson
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.screening import without_strays
from rkhm_stream.readings import SECOND, Flags, Floats

BUCKET = 15 * MINUTE * SECOND
LATE = 12 * HOUR
MEMORY = 4 * WEEK
FEWEST = 48  # buckets to fit to, besides two for each variable
FINEST = 0.025  # of a variable's deviation: no relation is trusted to better than this
LOOSEST = 0.3  # a variable that the others leave more of than this follows none of them
DOUBTED = 2.0  # deviations by which a variable may be off for half a day, and still be learned
ALONG = 0.9  # a correlation
STRAY = 12.0  # deviations of its own; a variable's mean beyond these is not learned


class Fit(NamedTuple):
    mean: Floats
    scale: Floats  # 1 for a constant
    correlation: Floats
    precision: Floats
    deviation: Floats  # from what the others imply, in scales; infinite where they imply little


class Comparison(NamedTuple):
    """k buckets. The arrays are (k, m), and NaN where a variable was missing or follows nothing."""

    means: Rows
    implied: Floats
    distance: Floats  # from that
    deviation: Floats
    residual: Floats  # in deviations


@dataclass
class Drift:
    """`unfinished` has the sums and counts of the last bucket, whose last reading is at `end`."""

    unfinished: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    end: int = 0
    waiting: Rows = field(default_factory=Rows.empty)  # buckets yet to be learned
    moments: Moments = field(default_factory=Moments)
    laws: Laws = field(default_factory=lambda: Laws(delays=0))
    offset: Floats = field(default_factory=lambda: np.zeros(0))  # accepted
    withheld_seconds: Floats = field(default_factory=lambda: np.zeros(0))

    def buckets(self, block: Rows) -> Rows:
        """Return the means of the buckets that a block completes, each at its last reading."""
        times = np.append(self.end, block.times)
        read = ~np.isnan(block.values)
        parts = np.stack([np.where(read, block.values, 0), read], 1)
        starts = np.append(0, np.flatnonzero(np.diff(times // BUCKET)) + 1)
        totals = np.add.reduceat(np.concatenate([self.unfinished[None], parts]), starts)
        self.unfinished, self.end = totals[-1].copy(), int(times[-1])
        kept = totals[:-1, 1].any(1)
        sums, counts = totals[:-1][kept].swapaxes(0, 1)
        ends = times[starts[1:] - 1][kept]
        # A mean over part of a bucket does not go with the others' over all of it.
        counts[counts < counts.max(1, keepdims=True, initial=0) / 8] = 0
        return Rows(
            ends,
            ends / SECOND,
            np.ones(len(ends), np.intp),
            sums / np.where(counts, counts, np.nan),
        )

    def compare(self, means: Rows, suspects: Flags) -> Comparison:
        """What the others imply leaves out the `suspects`, so that they put no peer off."""
        fit, values = self._fit, means.values - self.offset
        z = clipped((values - fit.mean) / fit.scale, ABSURD)
        stray = np.abs(z) > STRAY
        sound = impute(np.where(suspects | stray, np.nan, z), fit.precision)
        implied = fit.mean + fit.scale * (sound - sound @ fit.precision / fit.precision.diagonal())
        # Variables that are far out together have not parted.
        along = stray @ (np.abs(fit.correlation - np.eye(len(suspects))) > ALONG)
        deviation = np.where(along & stray, np.inf, fit.deviation * fit.scale)
        inputs = Inputs.of(
            means.with_values(np.where(suspects, fit.mean + fit.scale * sound, values))
        )
        for law in self.laws.predict(inputs, self.laws.state).views:
            least = np.maximum(law.deviation, FINEST * fit.scale)
            better = least < np.minimum(deviation, LOOSEST * fit.scale)
            implied = np.where(better, law.expected, implied)
            deviation = np.where(better, least, deviation)
        deviation = np.where(np.isinf(deviation), np.nan, deviation)
        distance = values - implied
        residual = clipped(distance / deviation, ABSURD)
        return Comparison(means, implied + self.offset, distance, deviation, residual)

    def learn(self, means: Rows, suspects: Flags, seconds: float, patience: float) -> None:
        """Take buckets of so many seconds, and learn from those that have waited long enough.

        A variable that has been off since is left out, for `patience` seconds at most.
        """
        self.waiting = Rows.joined([self.waiting, means])
        due = len(self.waiting) - max(round(LATE / seconds), 1)
        if due * seconds < LATE / 2 or due < 4:
            return
        residual = nan_to_zero(self.compare(self.waiting, suspects).residual)
        sizes = np.abs(np.median(residual, 0)) * ~suspects
        doubted = (sizes > DOUBTED) & (sizes == sizes.max())
        self.withheld_seconds = (self.withheld_seconds + due * seconds) * doubted
        late, self.waiting = self.waiting[:due], self.waiting[due:]
        withheld = suspects | (doubted & (self.withheld_seconds < patience))
        values = np.where(withheld, np.nan, late.values - self.offset)
        keep, random = float(np.exp(-due * seconds / MEMORY)), np.random.default_rng(abs(self.end))
        if (new := (self.moments.weight == 0) & ~np.isnan(values).all(0)).any():
            self.moments.add(
                nan_to_zero(filled(without_strays(values))), np.ones(due) / due, 1, new
            )
            drop_derived(self)
        fit = self._fit
        z, varies = (values - fit.mean) / fit.scale, fit.correlation.diagonal() > 0
        stray = (np.abs(z) > STRAY) & varies  # a spike, unless it fills most of the buckets
        values[stray & (stray.sum(0) <= due / 2)] = np.nan
        drawn = impute(clipped(z + 0 * values, STRAY), fit.precision, random.normal(size=z.shape))
        whole = np.where(np.isnan(values), fit.mean + fit.scale * varies * drawn, values)
        self.moments.add(whole, np.ones(due), keep, self.moments.weight > 0)
        inputs = Inputs.of(late.with_values(values))
        self.laws.learn(
            inputs, self.laws.predict(inputs, self.laws.state), Lesson(values, keep, 0, random)
        )
        drop_derived(self)

    def accept(self, column: int, by: float) -> None:
        """Take a variable's present distance from what the others imply as normal."""
        self.offset[column] += by
        self.waiting.values[:, column] = np.nan

    def undo_if_repaired(self, column: int, distance: float, deviation: float) -> bool:
        """Take back an accepted distance, if the variable has returned to where it was before."""
        if repaired := abs(self.offset[column] + distance) < abs(distance) / 4 + deviation:
            self.accept(column, -self.offset[column])
        return bool(repaired)

    def accept_present(self, chosen: Flags, recent: Rows) -> None:
        """Do that for the `chosen` variables, by where they are in the `recent` rows."""
        distance = nan_to_zero(self.compare(recent, chosen).distance)
        for column in np.flatnonzero(chosen).tolist():
            self.accept(column, float(np.median(distance[:, column])))

    def drivers(self, column: int) -> list[int]:
        """Return the few variables that a variable follows."""
        return self.laws.drivers(column) or drivers(self._fit.correlation, column, 3, 0.5)[0]

    def trend(self, column: int) -> int:
        """Return 1 or -1 if a variable's distance has moved one way all through the last hours."""
        suspect = np.arange(len(self.offset)) == column
        residual = self.compare(self.waiting, suspect).residual[:, column]
        residual = residual[~np.isnan(residual)]
        if len(residual) < 6:
            return 0
        steps = np.diff([third.mean() for third in np.array_split(residual, 3)])
        noise = np.sqrt(2 * 3 / len(residual))  # of the difference of two such means
        return int(np.sign(steps.sum())) * bool(steps.prod() > 0 and abs(steps.sum()) > 3 * noise)

    def select(self, columns: Indices) -> None:
        self.unfinished = select(self.unfinished, columns)
        self.offset = select(self.offset, columns)
        self.waiting = self.waiting.with_values(select(self.waiting.values, columns, np.nan))
        self.moments = select_moments(self.moments, columns)
        self.withheld_seconds = select(self.withheld_seconds, columns)
        self.laws.select(columns)
        drop_derived(self)

    @cached_property
    def _fit(self) -> Fit:
        scale, correlation = self.moments.correlation()
        weight, moving = self.moments.weight, np.count_nonzero(scale)
        crowding = moving / np.maximum(weight, 1)
        precision = np.linalg.inv(correlation + np.diag(FINEST**2 / 2 + crowding**3 + (scale == 0)))
        deviation = np.maximum(np.sqrt((1 + 4 * crowding) / precision.diagonal()), FINEST)
        follows = (deviation < LOOSEST) & (weight > FEWEST + 2 * moving)
        return Fit(
            self.moments.mean,
            np.where(scale > 0, scale, 1),
            correlation,
            precision,
            np.where(follows, deviation, np.inf),
        )
