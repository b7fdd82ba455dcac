"""The Laplacian basis on a line, in a form whose cost a value does not grow with its rank.

Between two neighbouring anchors every k~(z, anchor) is a multiple of exp(gamma z) or of
exp(-gamma z). So a value's coordinates are those two numbers times two rows of a table.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm.arrays import Matrix
from rkhm_stream.monitor.columns import Indices, bounded
from rkhm_stream.readings import Floats

FARTHEST = 100.0  # a value beyond has no coordinates to speak of


@dataclass(frozen=True)
class Places:
    """For (n, m) values: the number of anchors below each, and exp(gamma z)."""

    piece: Indices
    rising: Floats

    def __getitem__(self, rows: slice) -> Places:
        return Places(self.piece[rows], self.rising[rows])


class Pieces:
    """`table` is (2, rank + 1, rank): the rows of the rising and the falling number, by piece."""

    def __init__(self, anchors: Matrix, weights: Matrix, gamma: float) -> None:
        self.gamma, self.edges = gamma, np.sort(anchors)
        above = anchors >= np.append(self.edges, np.inf)[:, None]
        scales = np.array([np.exp(-gamma * anchors) * above, np.exp(gamma * anchors) * ~above])
        self.table: Floats = scales @ weights

    def places(self, z: Floats) -> Places:
        return Places(self.edges.searchsorted(z), np.exp(self.gamma * bounded(z, FARTHEST)))

    def coordinates(self, places: Places) -> Floats:
        """Return (n, m, rank)."""
        rising, falling = self.table.take(places.piece, axis=1)
        coordinates: Floats = rising * places.rising[..., None]
        coordinates += falling / places.rising[..., None]
        return coordinates

    def form(self, matrix: Matrix) -> Floats:
        """Tabulate coordinates(a)* matrix coordinates(b), as (4, pieces, pieces) for `apply`."""
        left, right = (self.table @ matrix)[:, None], self.table.transpose(0, 2, 1)
        form: Floats = (left @ right).reshape(4, *[len(self.edges) + 1] * 2)
        return form

    def apply(self, form: Floats, a: Places, b: Places) -> Floats:
        both, first, second, none = form.reshape(4, -1).take(self._cells(a, b), axis=1)
        rising = both * b.rising + first / b.rising
        values: Floats = rising * a.rising + (second * b.rising + none / b.rising) / a.rising
        return values

    def products(self, a: Places, b: Places) -> Floats:
        """Return the (rank, rank) sum of coordinates(a) coordinates(b)*."""
        pieces, cells = len(self.edges) + 1, self._cells(a, b).ravel()
        same, opposed = (a.rising * b.rising).ravel(), (a.rising / b.rising).ravel()
        sums = [np.bincount(cells, w, pieces**2) for w in (same, opposed, 1 / opposed, 1 / same)]
        left = self.table.transpose(0, 2, 1)[:, None]
        total: Floats = (left @ np.reshape(sums, (2, 2, pieces, pieces)) @ self.table).sum((0, 1))
        return total

    def _cells(self, a: Places, b: Places) -> Indices:
        return a.piece * (len(self.edges) + 1) + b.piece
