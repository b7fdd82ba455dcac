"""Quantiles of a long history in constant memory."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rkhm_stream.readings import Flags, Floats

LEAST, MOST = 0.03, 100.0  # sizes in deviations lie between these, or count as the nearer one


@dataclass
class Histograms:
    """Fading histograms on a logarithmic axis, which is the last of `counts`."""

    counts: Floats

    def add(self, values: Floats, weights: Floats | Flags, keep: float) -> None:
        """Add n rows of values with their weights, after fading the past to `keep`."""
        bins = self.counts.shape[-1]
        position = np.log(np.maximum(values, LEAST) / LEAST) * (bins / math.log(MOST / LEAST))
        cell = np.minimum(position, bins - 1).astype(np.intp)
        cell += np.arange(0, self.counts.size, bins).reshape(values.shape[1:])
        added = np.bincount(cell.ravel(), (weights + 0.0 * values).ravel(), self.counts.size)
        self.counts *= keep
        self.counts += added.reshape(self.counts.shape)

    def quantile(self, share: float | Floats) -> Floats:
        """Return each histogram's quantile, which is the least value for an empty one.

        The shares may differ by histogram, and have further axes in front.
        """
        cumulative, bins = self.counts.cumsum(-1), self.counts.shape[-1]
        wanted = share * cumulative[..., -1]
        found = (cumulative >= wanted[..., None]).argmax(-1)
        cell = found + np.arange(0, cumulative.size, bins).reshape(cumulative.shape[:-1])
        beyond = (cumulative.take(cell) - wanted) / (self.counts.take(cell) + 1e-200)
        value: Floats = LEAST * (MOST / LEAST) ** ((found + 1 - beyond) * (wanted > 0) / bins)
        return value
