"""What a user asked of single variables: `direction` and `min_change`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from rkhm_stream.monitor.columns import Indices, clipped, nan_to_zero
from rkhm_stream.monitor.predictors.base import FAR, Inputs, Prediction, Predictor
from rkhm_stream.readings import Flags, Floats
from rkhm_stream.settings.monitor import VariableSettings

FOLLOW_RATE = 0.05  # of the reference that a change is measured from


@dataclass
class ChangeFilter(Predictor):
    """Mutes the changes that do not matter, and masks the large ones, so that none is learned.

    A change is measured from a reference that follows no such excursion, so a rebound is no
    change. The state is that reference, the variance around it, and the readings masked in a row.
    """

    blank = (0.0, np.nan, 0.0)

    # From the settings: the variables in question, and the least rise and fall that matter.
    columns: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    rise: Floats = field(default_factory=lambda: np.zeros(0))
    fall: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def masked_for(self) -> Floats:
        readings: Floats = self.state[2]
        return readings

    def configure(self, options: list[VariableSettings]) -> None:
        least = np.array([one.min_change or 0.0 for one in options])
        rise = np.where([one.direction == "fall" for one in options], np.inf, least)
        fall = np.where([one.direction == "rise" for one in options], np.inf, least)
        self.columns = np.flatnonzero(rise + fall > 0)
        self.rise, self.fall = rise[self.columns], fall[self.columns]

    def matters(self, change: Floats) -> Flags:
        """Return which of (m,) changes are worth an alert."""
        worth = np.ones(len(change), bool)
        worth[self.columns] = self._matter(change[self.columns])
        return worth

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        if not len(columns := self.columns):
            return Prediction(inputs, state)
        offsets, spread = (inputs.values - inputs.usual)[:, columns], inputs.spread[0, columns]
        reference, variance, in_a_row = state[:, columns]
        variance = np.where(np.isnan(variance), spread**2, variance)
        # A creep that the reference follows still matters once it has left the usual range.
        matters = (np.abs(offsets) > FAR * spread) & self._matter(offsets)
        ignored = np.zeros_like(matters)
        for row, offset in enumerate(offsets):
            change, limit = offset - reference, FAR * np.sqrt(variance)
            matters[row] |= self._matter(change)
            ignored[row] = (np.abs(change) > limit) & ~matters[row]
            in_a_row = (in_a_row + ignored[row]) * (ignored[row] | np.isnan(change))
            rate = FOLLOW_RATE * ~(ignored[row] | np.isnan(change))
            change = nan_to_zero(clipped(change, np.maximum(limit, spread / 100)))
            reference = reference + rate * change
            variance = variance + rate / 10 * (change**2 - variance)
        muted, masked = np.zeros((2, *inputs.values.shape), bool)
        muted[:, columns], masked[:, columns] = ~matters, ignored
        state = state.copy()
        state[:, columns] = reference, variance, in_a_row
        return Prediction(inputs.without(masked), state, muted=muted)

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        return Prediction(inputs, state, alone=np.array([len(one.columns) > 0 for one in each]))

    def _matter(self, change: Floats) -> Flags:
        return (change >= self.rise) | (-change >= self.fall)
