"""A running mean and covariance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import Indices, select, select_square
from rkhm_stream.readings import Floats


@dataclass
class Moments:
    """Sums in the features' own units, so that a change of scale loses no history.

    Each feature has its own weight. A newcomer's variance is thus its own from the start, while
    its covariance with the others grows in as their shared history does.
    """

    weight: Floats
    mean: Floats
    scatter: Floats

    @classmethod
    def empty(cls, features: int) -> Moments:
        return cls(np.zeros(features), np.zeros(features), np.zeros((features, features)))

    @classmethod
    def of(cls, rows: Floats, weights: Floats) -> Moments:
        total = weights.sum() + 1e-300
        origin = rows[weights.argmax()]  # keeps a constant's variance at exactly 0
        centred = rows - origin
        shift = weights @ centred / total
        centred -= shift
        centred *= np.sqrt(weights)[:, None]
        return cls(np.full(len(shift), total), origin + shift, centred.T @ centred)

    def merge(self, other: Moments, keep: float = 1.0) -> None:
        """Fade to `keep` of the present weight, and add `other`."""
        own = keep * self.weight
        self.weight = own + other.weight
        share = other.weight / np.maximum(self.weight, 1e-300)
        difference = other.mean - self.mean
        between = difference * np.sqrt(own * share)
        self.mean = self.mean + share * difference
        self.scatter = keep * self.scatter + other.scatter + np.outer(between, between)

    def select(self, features: Indices) -> Moments:
        weight, mean = select(self.weight, features), select(self.mean, features)
        return Moments(weight, mean, select_square(self.scatter, features))
