"""Learns the linear part: what is usual at a time of day, and what follows a reading."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import NEW, Indices, select
from rkhm_stream.monitor.learned import clock
from rkhm_stream.monitor.learned.linear import LinearFit
from rkhm_stream.monitor.learned.moments import Moments
from rkhm_stream.readings import Flags, Floats

RIDGE = 0.025  # on correlations; trusts no relation to better than a sixth of a deviation
PEER_RIDGE = 1e-3
CHANCE = 9.0  # what the weekend's nine features explain of noise, in independent samples
ROUNDING = 1e-13  # a variable whose deviation is less than this of its size is a constant
DAYS_FOR_RHYTHM, DAYS_FOR_WEEKEND = 2, 7  # a cycle seen once cannot be told from a drift
UNSEEN_RANGE = 32.0  # a slow variable's variance is raised by this over its independent samples
RARE_MOVES = 5.0  # the usual move of a variable that seldom moves scores about this many deviations
CLOCK = clock.FEATURES


@dataclass
class Baseline:
    """Moments of [previous clock, previous values, clock, values], and how often each moves."""

    moments: Moments = field(default_factory=lambda: Moments.empty(2 * CLOCK))
    moves: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def weight(self) -> Floats:
        """The (m,) numbers of readings that each variable's moments stand for."""
        return self.moments.weight[len(self.moments.mean) // 2 + CLOCK :]

    @property
    def _values(self) -> Indices:
        """The (2, m) places of the previous and the present values among the features."""
        half = len(self.moments.mean) // 2
        return np.array([np.arange(CLOCK, half), np.arange(half + CLOCK, 2 * half)])

    def select(self, columns: Indices) -> None:
        half = len(self.moments.mean) // 2
        first = np.concatenate([np.arange(CLOCK), np.where(columns == NEW, NEW, columns + CLOCK)])
        features = np.concatenate([first, np.where(first == NEW, NEW, first + half)])
        self.moments, self.moves = self.moments.select(features), select(self.moves, columns)

    def seed(self, columns: Indices, clocks: Floats, values: Floats, moves: Floats) -> None:
        """Start the moments of new variables from (n, len(columns)) values without gaps."""
        seen = self._moments_of(clocks, values, np.ones(len(values) - 1))
        own = np.full(len(self.moves), NEW)
        own[columns] = np.arange(len(columns))
        spread = Baseline(seen, moves)
        spread.select(own)
        if self.moments.weight[0]:  # the clock has its history: leave it out of the newcomers'
            values_only = np.full(len(self.moments.mean), NEW)
            values_only[self._values] = self._values
            spread.moments = spread.moments.select(values_only)
        self.moments.merge(spread.moments)
        self.moves = self.moves + spread.moves

    def learn(self, clocks: Floats, values: Floats, weights: Floats, keep: float) -> None:
        """Add n readings; `clocks` and `values` have n + 1 rows, the first being the one before."""
        self.moments.merge(self._moments_of(clocks, values, weights), keep)

    def note_moves(self, moved: Flags, seen: Flags, weights: Floats) -> None:
        """Update each variable's share of readings that differ from the one before."""
        recent = weights @ moved / np.maximum(weights @ seen, 1e-300)
        self.moves = self.moves + (recent - self.moves) * (weights @ seen) / self.weight

    def widen(self, variance: Floats) -> None:
        """Add to each variable's sum of squares what guesses at missing values lack."""
        self.moments.scatter[self._values, self._values] += variance

    def accept(self, shift: Floats, change: Floats, moves: Floats) -> None:
        """Move the means by `shift`, and the (2m, 2m) covariance of the values by `change`."""
        places = self._values.ravel()
        root = np.sqrt(self.moments.weight[places])
        self.moments.mean[places] += np.tile(shift, 2)
        self.moments.scatter[np.ix_(places, places)] += change * np.outer(root, root)
        self.moves = np.maximum(self.moves, moves / 2)

    @staticmethod
    def _moments_of(clocks: Floats, values: Floats, weights: Floats) -> Moments:
        return Moments.of(np.hstack([clocks[:-1], values[:-1], clocks[1:], values[1:]]), weights)

    def fit(self, days: float) -> LinearFit:
        """Solve both regressions; `days` is how long the system has been watched."""
        m, (_, now), moments = len(self.moves), self._values, self.moments
        mean, scale = moments.mean[now], np.sqrt(moments.scatter[now, now] / self.weight)
        constant = scale <= np.maximum(ROUNDING * np.abs(mean), 1e-150)
        scale = np.where(constant, 0, scale)
        inverse = np.concatenate([np.ones(CLOCK), ~constant / np.maximum(scale, 1e-150)])
        inverse = np.tile(inverse, 2) / np.sqrt(moments.weight)
        covariance = moments.scatter * np.outer(inverse, inverse)

        rhythm = _rhythm(covariance, days, self.weight)
        residuals = _residuals(covariance, rhythm)
        # With few readings for its m regressors the fit needs more ridge, and errs by more.
        moving = max(int((~constant).sum()), 1)
        crowding = moving / self.weight.max()
        joint = residuals + np.diag(np.tile(RIDGE + crowding**3 + constant, 2))
        transition = np.linalg.solve(joint[:m, :m], joint[:m, m:])
        step = (joint[m:, m:] - joint[m:, :m] @ transition) * (1 + 2 * crowding)

        level = joint[m:, m:] * (1 + crowding)
        change = joint[m:, m:].diagonal() + joint[:m, :m].diagonal() - 2 * joint[:m, m:].diagonal()
        independent = self.weight * np.maximum(change - 2 * RIDGE, 1e-6) / (4 * level.diagonal())
        level[np.diag_indices(m)] *= 1 + UNSEEN_RANGE / np.maximum(independent, 1)
        variances, axes = np.linalg.eigh(level)
        return LinearFit(
            mean=mean,
            scale=np.maximum(scale, 1e-150),
            constant=constant,
            moving=moving,
            residuals=residuals,
            rhythm=rhythm,
            rhythm_mean=moments.mean[-m - CLOCK : -m] @ rhythm,
            level_deviation=np.sqrt(level.diagonal()),
            whitening=axes / np.sqrt(np.maximum(variances, RIDGE)) @ axes.T,
            peers=_peers(residuals + np.diag(np.tile(constant, 2)), 2 * crowding)[:, m:],
            transition=transition,
            step_deviation=np.sqrt(step.diagonal()),
            change_deviation=np.sqrt(np.maximum(change - 2 * RIDGE, 0) + 2 * PEER_RIDGE),
            step_precision=np.linalg.inv(step),
            damping=np.where(
                constant, 1, np.minimum(RARE_MOVES * np.sqrt(self.moves + 1 / self.weight), 1)
            ),
        )


def _peers(covariance: Floats, crowding: float) -> Floats:
    """Regress each column on all the others, with almost no ridge: close relations count here."""
    precision = np.linalg.inv(covariance + (PEER_RIDGE + crowding**3) * np.eye(len(covariance)))
    peers: Floats = precision / np.sqrt(precision.diagonal() * (1 + 4 * crowding))
    return peers


def _rhythm(covariance: Floats, days: float, weight: Floats) -> Floats:
    """Regress the values on the clock features that have been seen for long enough."""
    m = len(weight)
    now, rhythm = covariance[-m - CLOCK :, -m - CLOCK :], np.zeros((CLOCK, m))

    def fitted(used: int) -> Floats:
        regular = now[:used, :used] + 1e-3 * np.eye(used)
        return np.vstack([np.linalg.solve(regular, now[:used, CLOCK:]), rhythm[used:]])

    if days < DAYS_FOR_WEEKEND:
        return fitted(clock.DAILY) if days >= DAYS_FOR_RHYTHM else rhythm
    # A weekend begins with a jump, which a smooth variable with no weekend would then miss.
    daily, weekly = fitted(clock.DAILY), fitted(CLOCK)
    residuals = _residuals(covariance, weekly)
    left, lasting = residuals.diagonal()[m:], residuals.diagonal(m)
    gain = np.einsum("cm,cm->m", weekly - daily, now[:CLOCK, CLOCK:])
    independent = weight * np.clip((left - lasting) / (np.abs(left + lasting) + 1e-12), 1e-4, 1)
    chance = CHANCE * np.abs(left) / independent
    trust: Floats = np.clip(1 - chance / np.maximum(gain, 1e-12), 0, 1)
    return daily + trust * (weekly - daily)


def _residuals(covariance: Floats, rhythm: Floats) -> Floats:
    """Return the (2m, 2m) covariance of the previous and the present level residuals."""
    m = rhythm.shape[1]
    residual = np.zeros((len(covariance), 2 * m))
    residual[: CLOCK + m, :m] = residual[CLOCK + m :, m:] = np.vstack([-rhythm, np.eye(m)])
    return residual.T @ covariance @ residual
