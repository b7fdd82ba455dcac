"""The linear part of the interaction term, fixed between two refreshes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.columns import bounded, shifted
from rkhm_stream.readings import Flags, Floats

ABSURD = 1e6  # deviations; keeps squares finite, and no verdict needs more
FIRST_MOVE = 30.0  # a constant has no deviation to measure by, so its move counts as this many
NEGLIGIBLE = 1e-9  # of a constant's size
PLAUSIBLE = 4.0  # deviations; neither a prediction nor a guess follows other variables further


@dataclass(frozen=True)
class Steps:
    """(n, m) one-step predictions of the level residuals, in units of the variables' scales."""

    level: Floats  # the residuals themselves, with a guess where the value is missing
    predicted: Floats
    residual: Floats  # level - predicted
    deviation: Floats  # of that; wider after a guess or a gap
    apart: Floats  # deviations from what the last reading and the rest of this one imply
    doubt: Floats  # (m,) variance of the last row's guesses


@dataclass(frozen=True)
class LinearFit:
    """Predicts standardised values from the clock (their level) and from the last reading."""

    mean: Floats
    scale: Floats
    constant: Flags
    moving: int  # how many are not constant, at least 1
    rhythm: Floats  # (clock features, m)
    rhythm_mean: Floats
    residuals: Floats  # (2m, 2m) covariance of the previous and the present level residuals
    level_deviation: Floats
    whitening: Floats  # (m, m) symmetric inverse root of the level residuals' covariance
    peers: Floats  # (2m, m) from the previous and the present level residuals to `Steps.apart`
    transition: Floats  # (m, m) from one row of level residuals to the next
    step_deviation: Floats
    change_deviation: Floats  # of a level residual from the one before, with hardly any ridge
    step_precision: Floats  # (m, m)
    damping: Floats  # below 1 for a variable that seldom moves: its usual move is no surprise

    @cached_property
    def unit(self) -> Floats:
        """From a standardised value to the variable's own unit: its scale, or 0 for a constant."""
        return self.scale * ~self.constant

    def standardised(self, values: Floats) -> Floats:
        offset = values - self.mean
        z = bounded(offset / self.scale, ABSURD)
        if self.constant.any():
            moved = np.abs(offset) > NEGLIGIBLE * np.abs(self.mean)
            return np.where(self.constant, FIRST_MOVE * np.sign(offset) * moved, z)
        return z

    def usual(self, clock: Floats) -> Floats:
        """Return the standardised values that are usual at these (n, features) times."""
        return clock @ self.rhythm - self.rhythm_mean

    def steps(
        self, level: Floats, previous: Floats, doubt: Floats, after_gap: Flags, busy: Flags | None
    ) -> Steps:
        """Predict each row of level residuals from the one before; NaN marks a missing one.

        A variable that is `busy` with a job is missing too, and may come back at any level.
        """
        missing = np.isnan(level)
        if not (
            np.count_nonzero(missing) or np.count_nonzero(doubt) or np.count_nonzero(after_gap)
        ):
            predicted, apart = self._predict(shifted(previous, level), level)
            return Steps(
                level, predicted, level - predicted, self.step_deviation[None], apart, doubt
            )
        level, doubts = level.copy(), np.zeros_like(level)
        spreading = np.square(self.transition)
        for row in np.flatnonzero(missing.any(1)).tolist():
            before = level[row - 1] if row else previous
            inherited = (doubts[row - 1] if row else doubt) @ spreading
            self._guess(level[row], doubts[row], before * ~after_gap[row], inherited)
            if busy is not None:
                doubts[row, busy[row]] = self.level_deviation[busy[row]] ** 2
        predicted, apart = self._predict(shifted(previous, level), level)
        earlier = shifted(doubt, doubts)
        deviation = np.sqrt(self.step_deviation**2 + earlier @ spreading)
        apart /= np.sqrt(1 + np.hstack([earlier, doubts]) @ np.square(self.peers))
        predicted[after_gap] = apart[after_gap] = apart[missing] = 0
        deviation[after_gap] = np.maximum(self.level_deviation, self.step_deviation)
        return Steps(level, predicted, level - predicted, deviation, apart, doubts[-1])

    def _predict(self, before: Floats, level: Floats) -> tuple[Floats, Floats]:
        """Return `Steps.predicted` and `Steps.apart`."""
        near = bounded(before, PLAUSIBLE)  # one variable far off must not drag the others along
        predicted = near @ self.transition + (before - near) * self.transition.diagonal()
        return predicted, np.concatenate([before, level], 1) @ self.peers

    def _guess(self, level: Floats, doubt: Floats, before: Floats, inherited: Floats) -> None:
        """Fill a row's gaps in place with their mean given the last row and the rest of this."""
        gaps = np.flatnonzero(np.isnan(level))
        predicted = bounded(before, PLAUSIBLE) @ self.transition
        surprise = bounded(level - predicted, PLAUSIBLE * self.step_deviation)
        surprise[gaps] = 0
        precision = self.step_precision[gaps]
        block = precision[:, gaps]
        covariance = 1 / block if len(gaps) == 1 else np.linalg.inv(block)
        level[gaps] = predicted[gaps] - covariance @ (precision @ surprise)
        most = self.level_deviation[gaps] ** 2
        doubt[gaps] = np.minimum(inherited[gaps] + covariance.diagonal(), most)
