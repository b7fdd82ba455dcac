"""K_T under the linear kernel, which is regression on a running covariance."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

ROUNDING = 1e-13  # a feature whose deviation is less than this of its size is a constant


@dataclass
class Moments:
    """A fading mean and scatter, in the features' own units, so that rescaling loses nothing.

    Each feature has its own weight. A newcomer's variance is thus its own from the start, while
    its covariance with the others grows in as their shared history does.
    """

    weight: Floats = field(default_factory=lambda: np.zeros(0))
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    scatter: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def empty(cls, features: int) -> Moments:
        return cls(np.zeros(features), np.zeros(features), np.zeros((features, features)))

    def add(self, rows: Floats, weights: Floats, keep: float, only: Flags | None = None) -> None:
        """Fade to `keep` of the present weight, and add (n, p) rows: all features, or `only`."""
        total = weights.sum() + 1e-300
        origin = rows[weights.argmax()]  # keeps a constant's variance at exactly 0
        centred = rows - origin
        shift = weights @ centred / total
        centred -= shift
        centred *= np.sqrt(weights)[:, None]
        if only is not None:
            total, centred = total * only, centred * only
        own = keep * self.weight
        self.weight = own + total
        share = total / np.maximum(self.weight, 1e-300)
        difference = origin - self.mean + shift
        between = difference * np.sqrt(own * share)
        self.mean = self.mean + share * difference
        self.scatter = keep * self.scatter + centred.T @ centred + between[:, None] * between

    def correlation(self) -> tuple[Floats, Floats]:
        """Return the (p,) deviations and the (p, p) correlations. A constant has 0 in both."""
        root = np.sqrt(self.scatter.diagonal())
        scale = root / np.sqrt(np.maximum(self.weight, 1e-300))
        moves = scale > np.maximum(ROUNDING * np.abs(self.mean), 1e-150)
        inverse = moves / np.maximum(root, 1e-150)
        return scale * moves, self.scatter * inverse * inverse[:, None]


def regress(covariance: Floats, given: int, ridge: float) -> tuple[Floats, Floats]:
    """Regress the other features on the first `given`: return the slopes, and what is left."""
    cross = covariance[:given, given:]
    slopes: Any = np.linalg.solve(covariance[:given, :given] + ridge * np.eye(given), cross)
    return slopes, covariance[given:, given:] - cross.T @ slopes


def impute(rows: Floats, precision: Floats, noise: Floats | None = None) -> Floats:
    """Replace each NaN of centred (n, p) rows by its mean, given the rest of its row.

    With standard normal `noise` it is a draw instead, so that learning from it shrinks no variance.
    """
    missing = np.isnan(rows)
    filled = np.where(missing, 0, rows)
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(1)).tolist():
        alike.setdefault(missing[row].tobytes(), []).append(row)
    order = np.argsort(precision.diagonal(), kind="stable")  # whatever the features' own order
    for group in alike.values():
        places = missing[group[0], order].nonzero()[0]
        gaps = order[places]
        known = precision[gaps]
        own, pull = known[:, gaps], -known @ filled[group].T
        if noise is not None:
            pull += np.linalg.cholesky(own) @ noise[group][:, places].T
        filled[np.array(group)[:, None], gaps] = np.linalg.solve(own, pull).T
    return filled


def sparse_shift(offset: Floats, precision: Floats, allowed: Flags, limit: float) -> Floats:
    """Return a shift of few `allowed` features that leaves the others within `limit` deviations.

    A fault in one feature puts all its peers off what they imply, and this undoes that.

    >>> precision = np.linalg.inv(np.full((3, 3), 0.99) + 0.01 * np.eye(3))
    >>> sparse_shift(np.array([1.0, 3.0, 1.0]), precision, np.ones(3, bool), 3).round()
    array([0., 2., 0.])
    """
    shift, chosen = np.zeros(len(offset)), np.zeros(len(offset), bool)
    while True:
        apart = np.abs(precision @ (offset - shift)) / np.sqrt(precision.diagonal())
        apart *= allowed & ~chosen
        if not apart.max() > limit:
            return shift
        chosen[apart.argmax()] = True
        shift[chosen] = np.linalg.solve(precision[chosen][:, chosen], precision[chosen] @ offset)


def drivers(correlation: Floats, target: int, most: int, gain: float) -> tuple[list[int], float]:
    """Return the few features that explain `target`, and the share of its variance that they do.

    They are chosen one by one, while each further one leaves less than `gain` of the rest.
    """
    chosen: list[int] = []
    cross, variance = correlation[target].copy(), correlation.diagonal().copy()
    directions = np.zeros((0, len(cross)))
    while len(chosen) < most:
        explained = cross**2 / np.maximum(variance, 1e-3)
        explained[[target, *chosen]] = 0
        best = int(explained.argmax())
        if explained[best] <= (1 - gain) * max(variance[target], 1e-3) * bool(chosen):
            break
        direction = correlation[best] - directions[:, best] @ directions
        direction /= np.sqrt(max(variance[best], 1e-3))
        cross, variance = cross - direction[target] * direction, variance - direction**2
        chosen, directions = [*chosen, best], np.vstack([directions, direction])
    return chosen, float(correlation[target, target] - variance[target])
