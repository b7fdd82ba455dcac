"""c_inv and the strength of each relation, averaged over a long run of readings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm import dynamics
from rkhm.arrays import Matrix
from rkhm_stream.monitor.columns import Indices, select, select_square
from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.readings import Floats

MEMORY = 8192  # readings; a refresh moves a settled strength by a few hundredths at most
WEAKEST_WITH_LAG = 0.2  # below this the best of many lags is chance


@dataclass
class RelationSums:
    """Sums over starts x of |K^s phi(x)|^2, itself a mean over the next steps s.

    `centred` holds them about each variable's own mean coordinates, one matrix for each lag:
    c_inv alone is high for any two variables that often rest at their means.
    """

    weight: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # readings of each pair
    plain: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    centred: Floats = field(default_factory=lambda: np.zeros((1, 0, 0)))
    mean: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (m, rank)

    def select(self, columns: Indices) -> None:
        self.weight = select_square(self.weight, columns)
        self.plain = select_square(self.plain, columns)
        self.centred = select_square(self.centred, columns)
        self.mean = select(self.mean, columns, axis=0)

    def learn(self, coordinates: Floats, n: int, operator: Matrix, lags: int) -> None:
        """Add (starts, m, rank) coordinates that stand for n readings; with lags, all of them."""
        starts, m, rank = coordinates.shape
        keep = np.exp(-n / MEMORY)
        self.weight = keep * self.weight + n
        recent = coordinates.mean(0)
        mean = recent.copy()
        mean[:, : self.mean.shape[1]] = self.mean
        self.mean = mean + (recent - mean) * (n / self.weight.diagonal())[:, None]
        squares, axes = np.linalg.eigh(dynamics.long_run_metric(operator))
        root = axes * np.sqrt(np.maximum(squares, 0))  # a young K_T may grow, and leave it singular
        paths = np.matmul(coordinates.transpose(1, 0, 2), root)
        centre = self.mean @ root
        paths -= centre[:, None]
        flat = paths.reshape(m, starts * rank)
        centred = np.zeros((lags + 1, m, m))
        centred[0] = flat @ flat.T * (n / starts)
        for lag in range(1, min(lags + 1, n)):
            centred[lag] = flat[:, lag * rank :] @ flat[:, : -lag * rank].T * (n / (n - lag))
        cross = (recent @ root - centre / 2) @ centre.T
        self.plain = keep * self.plain + centred[0] + n * (cross + cross.T)
        self.centred = keep * self.centred + centred

    def relations(self, variables: tuple[str, ...]) -> Relations:
        weight = np.maximum(self.weight, 1)
        centred = self.centred / weight
        spread = np.sqrt(centred[0].diagonal()) + 1e-6
        by_lag = np.clip(centred / np.outer(spread, spread), -1, 1)
        lags = len(by_lag) - 1
        both_ways = np.concatenate([by_lag, by_lag[1:].transpose(0, 2, 1)])
        best = np.abs(both_ways).argmax(0)
        best[np.abs(both_ways).max(0) < WEAKEST_WITH_LAG] = 0
        strength = np.triu(np.take_along_axis(both_ways, best[None], 0)[0], 1)
        lag = np.triu(np.where(best > lags, lags - best, best), 1)
        strength = strength + strength.T + np.eye(len(variables))
        return Relations(variables, self.plain / weight, strength, lag - lag.T if lags else None)
