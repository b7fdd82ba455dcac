"""Quantiles of a long history in constant memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.readings import Floats

LEAST, MOST = 1e-3, 1e2  # residuals in deviations lie between these, or count as the nearer one


@dataclass
class Histograms:
    """A fading histogram on a logarithmic axis for each of k columns; `counts` is (k, bins)."""

    counts: Floats

    def add(self, values: Floats, weights: Floats, keep: float) -> None:
        """Add (n, k) values with (n, k) weights, after fading the past to `keep` of its weight."""
        k, bins = self.counts.shape
        position = np.log(np.maximum(values, LEAST) / LEAST) * (bins / np.log(MOST / LEAST))
        cell = np.minimum(position.astype(np.intp), bins - 1) + bins * np.arange(k)
        added = np.bincount(cell.ravel(), weights.ravel(), k * bins).reshape(k, bins)
        self.counts = keep * self.counts + added

    def quantiles(self, *shares: float) -> Floats:
        """Return (len(shares), k) quantiles; an empty histogram gives the least value."""
        k, bins = self.counts.shape
        cumulative = np.cumsum(self.counts, axis=1)
        wanted = np.array(shares)[:, None] * cumulative[:, -1]
        cell = (cumulative >= wanted[:, :, None]).argmax(2)
        rows = np.arange(k)
        beyond = (cumulative[rows, cell] - wanted) / np.maximum(self.counts[rows, cell], 1e-300)
        values: Floats = LEAST * (MOST / LEAST) ** ((cell + 1 - beyond) / bins)
        return values
