"""Block Gram-Schmidt with the paper's epsilon rule, one sample at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm.arrays import Matrix
from rkhm.kernels import Kernel


@dataclass(frozen=True)
class Extension:
    """What one sample added: k orthonormal directions, which are q_t `axes`.

    `axes` (m, k) and `lengths` (k,) are the kept eigenvectors, and the roots of the kept
    eigenvalues, of the paper's d. `known` (rank, m) is the sample in the earlier directions.
    """

    known: Matrix
    axes: Matrix
    lengths: Matrix


class Basis:
    """An orthonormal system that keeps only the directions longer than `eps`.

    Direction j is the sum over a of phi~(anchors[a]) weights[a, j].
    """

    def __init__(self, kernel: Kernel, eps: float, max_rank: int | None = None) -> None:
        if not 0 <= eps < np.inf:
            raise ValueError(f"eps must be zero or a positive number, not {eps}")
        if max_rank is not None and max_rank < 1:
            raise ValueError(f"max_rank must be at least 1, not {max_rank}")
        self.kernel, self.eps, self.max_rank = kernel, eps, max_rank
        self.anchors: Matrix = np.zeros((0, 0))
        self.weights: Matrix = np.zeros((0, 0))

    @property
    def rank(self) -> int:
        return int(self.weights.shape[1])

    @property
    def full(self) -> bool:
        return self.rank == self.max_rank

    def coordinates(self, elements: Matrix) -> Matrix:
        """Return Q* phi(x), (rank, p), for (p, d) elements."""
        if not self.rank:
            return np.zeros((0, len(elements)), elements.dtype)
        return (self.kernel.pairwise(elements, self.anchors) @ self.weights).T

    def outside(self, sample: Matrix, coordinates: Matrix) -> Matrix:
        """Return the (m, m) part of k(x, x) that the basis misses."""
        return self.kernel.pairwise(sample, sample) - coordinates.T @ coordinates

    def extend(self, sample: Matrix) -> Extension:
        """Add the directions of an (m, d) sample that pass `eps`, the longest first."""
        known = self.coordinates(sample)
        squares, axes = np.linalg.eigh(self.outside(sample, known))
        rounding = 16 * np.finfo(sample.dtype).eps * len(sample)
        room = None if self.max_rank is None else self.max_rank - self.rank
        kept = np.flatnonzero(squares > max(self.eps**2, rounding))[::-1][:room]
        extension = Extension(known, axes[:, kept], np.sqrt(squares[kept]))
        if len(kept):
            scaled = extension.axes / extension.lengths
            earlier = self.weights.astype(sample.dtype, copy=False)
            padding = np.zeros((len(sample), self.rank), sample.dtype)
            self.anchors = np.vstack([self.anchors, sample]) if self.rank else sample.copy()
            self.weights = np.block([[earlier, -earlier @ known @ scaled], [padding, scaled]])
        return extension

    def admit(self, elements: Matrix) -> None:
        """Extend by each of the (p, d) elements in turn, for a kernel with k~(a, a) = 1.

        This keeps one anchor a direction, where `extend` keeps m for each sample that adds any.
        """
        while len(elements) and not self.full:
            missed = 1 - np.square(self.coordinates(elements)).sum(0)
            elements = elements[missed > self.eps**2]
            if len(elements):
                self.extend(elements[:1])
                elements = elements[1:]
