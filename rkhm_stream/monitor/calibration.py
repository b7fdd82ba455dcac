"""Turns residuals into scores, by what has been usual for this system."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.readings import Floats

LEVEL, STEP, LAW = range(3)  # the views: each is one number a reading
# A view scores 1 at its median plus these multiples of the way to its 90th and 98th percentiles,
# whichever is further. The first suits Gaussian noise, and the second heavy tails.
BODY = np.array([4.0, 4.0, 4.0])
TAIL = np.array([1.6, 1.6, 1.6])
# The least span: a spike of six deviations in one of m variables, and a law that is twice off.
LEAST_SPAN, LEAST_LAW_THRESHOLD = 1.0, 2.8
YOUTH = 64.0  # percentiles of few readings are unsure, so the span grows by this over their number
MEMORY = 100_000  # readings
SOFT_FLOOR = 0.1


@dataclass
class Calibration:
    history: Histograms = field(default_factory=lambda: Histograms(np.zeros((3, 512))))
    middle: Floats = field(default_factory=lambda: np.ones(3))
    span: Floats = field(default_factory=lambda: np.full(3, 4.0))

    def scores(self, views: Floats) -> Floats:
        """Return (n, 3) scores: 0 at a view's median and 1 at its threshold."""
        return (views - self.middle) / self.span

    def learn(self, views: Floats, weights: Floats, seen: int, variables: int) -> None:
        # A young model errs more than it will later, so early readings fade sooner.
        self.history.add(views, weights, np.exp(-len(views) / min(MEMORY, seen)))
        weight = self.history.counts.sum(1)
        middle, body, tail = self.history.quantiles(0.5, 0.9, 0.98)
        self.middle = np.where(weight > 1, middle, 1)
        span = np.maximum(BODY * (body - middle), TAIL * (tail - middle))
        least = np.full(3, LEAST_SPAN / max(variables, 1) ** 0.75)
        least[LAW] = max(LEAST_LAW_THRESHOLD - self.middle[LAW], 1)
        self.span = np.maximum(span, least) * (1 + YOUTH / np.maximum(weight, YOUTH))


def positive(score: Floats) -> Floats:
    """Bend scores under SOFT_FLOOR towards 0, keeping their order."""
    return np.maximum(score, SOFT_FLOOR) * np.exp(np.minimum(score / SOFT_FLOOR - 1, 0))
