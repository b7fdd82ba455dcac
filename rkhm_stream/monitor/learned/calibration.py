"""Turns residuals into scores, by what has been usual for this system."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.learned.quantiles import Histograms
from rkhm_stream.readings import Floats

# The views: each is one number a reading.
VIEWS = LEVEL, STEP, FAST_LEVEL, FAST_STEP, PEAK, LAW, APART, SUSTAINED = range(8)
# A view scores 1 at its median plus a multiple of the way to one of these percentiles, whichever
# is furthest. The first suits Gaussian noise, and the others heavy tails.
PERCENTILES = 0.9, 0.98, 0.995
# Rare events that are all of a size, such as a machine's switching, are routine. They show as a
# tail that ends, with this percentile hardly beyond the last of those.
FARTHEST, TAIL_ENDS, BEYOND_ROUTINE = 0.9985, 1.15, 1.35
MULTIPLES = np.array(
    [[4.8, 1.55, 0]] * PEAK + [[4.5, 0, 3.2], [4.5, 1.6, 0], [4.5, 0, 3.2], [0.7, 0, 0]]
).T
# The least thresholds: some six deviations in one of m variables; then of the views from PEAK on.
LEAST_SPAN, LEAST_THRESHOLDS = 1.0, np.array([6.0, 2.8, 2.2, 2.7])
# Percentiles of few readings are unsure, so a span grows by this over their number. Close
# relations take longest to know: they bend where the system has not been yet.
YOUTH = np.array([128.0 if view == APART else 64.0 for view in VIEWS])
FEWEST = 64
MEMORY, EARLY = 100_000, 1024  # readings
WIDEST_APART = 5.0  # beyond this, a system's relations part too often for that to be news
BINS = 384
SOFT_FLOOR = 0.1


@dataclass
class Calibration:
    history: Histograms = field(default_factory=lambda: Histograms(np.zeros((len(VIEWS), BINS))))
    middle: Floats = field(default_factory=lambda: np.ones(len(VIEWS)))
    span: Floats = field(default_factory=lambda: np.full(len(VIEWS), 8.0))

    def scores(self, views: Floats) -> Floats:
        """Return (n, views) scores: 0 at a view's median and 1 at its threshold."""
        return (views - self.middle) / self.span

    def learn(self, views: Floats, weights: Floats, seen: int, variables: int) -> None:
        # A young model errs more than it will later, so early readings fade sooner.
        memory = min(MEMORY, max(seen / 2, seen - EARLY))
        self.history.add(views, weights, np.exp(-len(views) / memory))
        weight = self.history.counts.sum(1)
        quantiles = self.history.quantiles(0.5, *PERCENTILES, FARTHEST)
        self.middle = np.where(weight > 1, quantiles[0], 1)
        *ways, farthest = quantiles[1:] - quantiles[0]
        ending = np.minimum(TAIL_ENDS * ways[-1] / (farthest + 1e-9), 1) ** 4
        span = (MULTIPLES * ways).max(0)
        span[:PEAK] = np.maximum(span, BEYOND_ROUTINE * ending * ways[-1])[:PEAK]
        least = np.full(len(VIEWS), LEAST_SPAN / variables**0.75)
        least[PEAK:] = np.maximum(LEAST_THRESHOLDS - self.middle[PEAK:], 0.8)
        self.span = np.maximum(span, least) * (1 + YOUTH / np.maximum(weight, FEWEST))
        if self.span[APART] > WIDEST_APART or weight[APART] < FEWEST:
            self.span[APART] = np.inf


def positive(score: Floats) -> Floats:
    """Bend scores under SOFT_FLOOR towards 0, keeping their order."""
    return np.maximum(score, SOFT_FLOOR) * np.exp(np.minimum(score / SOFT_FLOOR - 1, 0))
