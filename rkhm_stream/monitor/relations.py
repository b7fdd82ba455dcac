"""c_inv and the strength of each relation: over the long run, and of late."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm.transfer import Transfer
from rkhm_stream.monitor.columns import Indices, select, select_square
from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.readings import Floats

LINEAR = 2.0  # the root of the linear term's weight, at which mirrors come near a strength of -1
MEMORY = 8192  # readings
STARTS = 48  # of a block: c_inv is a mean over thousands, so a sample will do
WEAKEST_WITH_LAG = 0.2  # below this the best of many lags is chance


@dataclass
class LastingRelations:
    """Sums over starts x of |K^s phi(x)|^2, itself a mean over the next steps s.

    `centred` holds them about each variable's own mean coordinates, one matrix for each lag:
    c_inv alone is high for any two variables that often rest at their means. `recent` is a mean,
    about each block's own mean coordinates, so that a step in one level parts no pair.
    """

    transfer: Transfer = field(default_factory=lambda: Transfer(LINEAR))
    weight: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # readings of each pair
    plain: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    centred: Floats = field(default_factory=lambda: np.zeros((1, 0, 0)))
    recent: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    mean: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (m, coordinates)

    @property
    def long_run(self) -> Floats:
        """The (m, m) centred c_inv."""
        mean: Floats = self.centred[0] / np.maximum(self.weight, 1)
        return mean

    def strength(self) -> Floats:
        long_run = self.long_run
        return strength(long_run, long_run.diagonal())

    def select(self, columns: Indices) -> None:
        self.weight = select_square(self.weight, columns)
        self.plain = select_square(self.plain, columns)
        self.centred = select_square(self.centred, columns)
        self.recent = select_square(self.recent, columns)
        self.mean = select(self.mean, columns, axis=0)

    def learn(self, z: Floats, lags: int, readings: int | None = None) -> None:
        """Add the transitions between n + 1 consecutive standardised readings.

        They may stand for more `readings` than n.
        """
        n, m = len(z) - 1, z.shape[1]
        weight = readings or n
        keep = np.exp(-weight / MEMORY)
        # Uneven picks, so that no rhythm falls into step with them.
        rows = (
            np.arange(n)
            if lags or n <= STARTS
            else (np.arange(STARTS) * 0.618034 % 1 * n).astype(int)
        )
        coordinates = self.transfer.learn(z[rows], z[rows + 1], keep)
        metric, rank = self.transfer.long_run_metric(), coordinates.shape[2]
        middle = coordinates.mean(0)
        paths = np.ascontiguousarray((coordinates - middle).swapaxes(0, 1))
        left, right = (paths @ metric).reshape(m, -1), paths.reshape(m, -1)
        centred = np.zeros((lags + 1, m, m))
        centred[0] = left @ right.T / len(rows)
        for lag in range(1, min(lags + 1, n)):
            centred[lag] = left[:, lag * rank :] @ right[:, : -lag * rank].T / (n - lag)
        self.recent = centred[0].copy()
        self.plain = keep * self.plain + weight * (centred[0] + middle @ metric @ middle.T)

        self.weight = keep * self.weight + weight
        mean = middle.copy()
        mean[:, : self.mean.shape[1]] = self.mean
        self.mean = mean + (middle - mean) * (weight / self.weight.diagonal())[:, None]
        off = middle - self.mean
        self.centred = keep * self.centred + weight * (centred + off @ metric @ off.T)

    def relations(self, variables: tuple[str, ...]) -> Relations:
        weight = np.maximum(self.weight, 1)
        centred = self.centred / weight
        by_lag = strength(centred, centred[0].diagonal())
        lags = len(by_lag) - 1
        both_ways = np.concatenate([by_lag, by_lag[1:].transpose(0, 2, 1)])
        best = np.abs(both_ways).argmax(0)
        best[np.abs(both_ways).max(0) < WEAKEST_WITH_LAG] = 0
        upper = np.triu(np.take_along_axis(both_ways, best[None], 0)[0], 1)
        lag = np.triu(np.where(best > lags, lags - best, best), 1)
        c_inv = (self.plain + self.plain.T) / (2 * weight)
        return Relations(
            variables,
            c_inv,
            upper + upper.T + np.eye(len(variables)),
            lag - lag.T if lags else None,
        )


def strength(centred: Floats, own: Floats) -> Floats:
    """Scale centred c_inv by the variables' `own` entries, to lie between -1 and 1."""
    spread = np.sqrt(np.maximum(own, 0)) + 1e-6
    return np.clip(centred / spread / spread[:, None], -1, 1)
