"""What not to learn from. Bursts have to be learned, or they page every time, and faults not."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, clipped, moving_average, nan_to_zero, select
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.predictors.base import FAR
from rkhm_stream.monitor.predictors.rhythm import Rhythm
from rkhm_stream.readings import Flags, Floats

MOST_INFLUENCE = 0.15  # the share by which a lone value may raise a variance
LONE = 3  # so many values of one size in a block are still lone
GROSS = 1000.0  # deviations; such as -9999 for "no value", which is never learned
NEGLIGIBLE = 1e-9  # of a constant's size
DISPLACED, RATE = 5.0, 0.05  # an average of deviations that shows an outage
LASTING = 0.8  # or this share of the limit of a lasting residual
MOST_WITHHELD = 0.04  # of a variable's readings; beyond that, the fault is taken as behaviour
OUTAGE = 384  # or up to this many readings, in a model that is young
UNSURE = 32  # readings for each variable, before which a model cannot tell a fault from news


@dataclass
class Screen:
    """The arrays are (m,)."""

    record: Floats = field(default_factory=lambda: np.zeros(0))  # the farthest offset of late
    average: Floats = field(default_factory=lambda: np.zeros(0))  # of the deviations
    withheld: Floats = field(default_factory=lambda: np.zeros(0))  # readings, of late
    displaced: Floats = field(default_factory=lambda: np.zeros(0))  # readings in a row

    def fit_values(
        self, evaluation: Evaluation, tolerance: Floats, rhythm: Rhythm, keep: float
    ) -> Floats:
        """Return a block's values, with NaN for faults, and for outliers the first time."""
        inputs, varies = evaluation.inputs, rhythm.fit.varies
        level = nan_to_zero(inputs.level) / tolerance
        offsets = nan_to_zero(np.abs(inputs.values - inputs.usual))
        unfit = self._outliers(np.abs(level), offsets, varies, rhythm.weight, keep)
        faults = self._faults(level, evaluation.scores.holding())
        self.withheld = keep * self.withheld + faults.sum(0)
        known = rhythm.weight - UNSURE * len(varies)
        most = np.maximum(MOST_WITHHELD * known, np.minimum(known / 3, OUTAGE))
        unfit |= faults & (self.withheld < most) & (tolerance == 1)
        values = np.where(unfit, np.nan, inputs.values)
        if varies.all():
            return values
        same = ~varies & (offsets <= NEGLIGIBLE * np.abs(inputs.usual)) & ~np.isnan(inputs.values)
        return np.where(same, inputs.usual, values)

    def select(self, columns: Indices) -> None:
        self.record, self.average = select(self.record, columns), select(self.average, columns)
        self.withheld = select(self.withheld, columns)
        self.displaced = select(self.displaced, columns)

    def _outliers(
        self, sizes: Floats, offsets: Floats, varies: Flags, weight: Floats, keep: float
    ) -> Flags:
        """Return the values that would sway a variance alone, and whose like was never seen."""
        gross = (sizes > GROSS) & varies
        outliers = gross | (sizes > varies * np.sqrt(DISPLACED**2 + MOST_INFLUENCE * weight))
        if outliers.any():
            common = np.sort(offsets, 0)[-min(LONE + 1, len(offsets))] * varies
            outliers &= gross | (offsets > 2 * np.maximum(self.record, common))
        self.record = np.maximum(keep * self.record, (offsets * ~gross).max(0))
        return outliers

    def _faults(self, level: Floats, holding: Floats) -> Flags:
        """Return the values of a variable that stays off its level, or off its peers."""
        average = moving_average(self.average, clipped(level, 1 / RATE), RATE)
        self.average = average[-1].copy()
        size = np.abs(average)
        far = size > FAR
        self.displaced = np.where(far.all(0), self.displaced + len(far), far[::-1].argmin(0))
        faults = (size > DISPLACED) | (holding > LASTING)
        if not faults.any():
            return faults
        ahead, onset = np.cumsum(faults[::-1], 0), round(1 / RATE)  # it began before it showed
        ahead[onset:] = ahead[onset:] - ahead[:-onset]
        return (ahead[::-1] > 0) & ((np.abs(level) > DISPLACED / 2) | (holding > LASTING / 2))


def without_strays(values: Floats) -> Floats:
    """Leave out values such as -9999 from a variable's first readings, with no model to ask."""
    ordered = np.sort(values, axis=0)
    count, columns = (~np.isnan(values)).sum(0), np.arange(values.shape[1])
    skip = np.clip((count - 1) // 4, 0, LONE - 1)
    low, high = ordered[skip, columns], ordered[count - 1 - skip, columns]
    margin = 2 * DISPLACED * (high - low)
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)
