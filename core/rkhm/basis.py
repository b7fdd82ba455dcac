"""Block Gram-Schmidt with the paper's epsilon rule, one sample at a time."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rkhm.arrays import Matrix, check_count, check_size
from rkhm.errors import IllConditionedWarning
from rkhm.kernels import Kernel, check_kernel

# What a repeated element leaves of the paper's d, in units of the precision, with room to spare.
ROUNDING_ERRORS = 16
# A larger error in Q* Q shows in the second digit of a result.
MAX_ROUNDING = 1e-2


@dataclass(frozen=True)
class Extension:
    """What one sample added: k orthonormal directions, which are q_t `axes`.

    `axes` (m, k) and `lengths` (k,) are the kept eigenvectors, and the roots of the kept
    eigenvalues, of the paper's d. `known` (rank, m) is the sample in the earlier directions.
    """

    known: Matrix
    axes: Matrix
    lengths: Matrix

    @property
    def coordinates(self) -> Matrix:
        """The (rank + k, m) sample in the extended basis: its block column of R."""
        return np.vstack([self.known, (self.axes * self.lengths).T])


class Basis:
    """An orthonormal system that keeps only the directions longer than `eps`.

    Direction j is the sum over a of phi~(anchors[a]) weights[a, j].
    """

    def __init__(self, kernel: Kernel, eps: float, max_rank: int | None = None) -> None:
        check_kernel(kernel)
        if not 0 <= eps < np.inf:
            raise ValueError(f"eps must be zero or a positive number, not {eps}")
        if max_rank is not None:
            check_count("max_rank", max_rank)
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
        if self.full:
            return Extension(known, sample[:, :0], sample[0, :0])
        check_size(len(sample), len(sample), advice="Use fewer elements")
        own = self.kernel.pairwise(sample, sample)
        size = float(np.trace(own))
        squares, axes = np.linalg.eigh(own - known.T @ known)
        room = None if self.max_rank is None else self.max_rank - self.rank
        kept = np.flatnonzero(squares > self._least_eigenvalue(size, sample))[::-1][:room]
        extension = Extension(known, axes[:, kept], np.sqrt(squares[kept]))
        if len(kept):
            self._append(sample, known, extension.axes / extension.lengths, size / len(sample))
        return extension

    def _least_eigenvalue(self, size: float, sample: Matrix) -> float:
        """Return eps^2, but never so little that a repeated element would pass by rounding.

        In float32 a positive eps is taken at its word: its trade-off is the user's to study.
        """
        precision = np.finfo(np.float64 if self.eps else sample.dtype).eps
        return max(self.eps**2, ROUNDING_ERRORS * float(precision) * size)

    def _append(self, sample: Matrix, known: Matrix, scaled: Matrix, kernel_size: float) -> None:
        """Add the directions that `scaled` makes of what the basis misses of the sample."""
        anchors, rank = self.weights.shape
        shape = anchors + len(sample), rank + scaled.shape[1]
        check_size(*shape, advice="Raise eps, or set max_rank")
        weights = np.zeros(shape, sample.dtype)
        weights[:anchors, :rank] = self.weights
        weights[:anchors, rank:] = self.weights @ (known @ -scaled)
        weights[anchors:, rank:] = scaled
        # Q* Q is weights* G weights, so G's rounding comes back times the squared weights.
        growth = np.square(weights[:, rank:], dtype=np.float64).sum(0).max()
        if not growth * kernel_size * np.finfo(sample.dtype).eps < MAX_ROUNDING:
            message = f"eps={self.eps:g} is too small for these samples in {sample.dtype}"
            warnings.warn(f"{message}: the basis may not be orthonormal", IllConditionedWarning, 2)
        self.anchors = np.vstack([self.anchors, sample]) if rank else sample.copy()
        self.weights = weights

    def admit(self, elements: Matrix) -> None:
        """Extend by each of the (p, d) elements in turn, for a kernel with k~(a, a) = 1.

        This keeps one anchor a direction, where `extend` keeps m for each sample that adds any.
        """
        if self.full:
            return
        known, least = self.coordinates(elements), self._least_eigenvalue(1, elements)
        missed = 1 - np.square(known).sum(0)
        novel = missed > least
        elements, known, missed = elements[novel], known[:, novel], missed[novel]
        room = min(len(elements), (self.max_rank or self.rank + len(elements)) - self.rank)
        # A Cholesky factor of what the basis misses: a row of coordinates for each new direction.
        factor, taken = np.vstack([known, np.zeros((room, len(elements)))]), []
        for rank in range(self.rank, self.rank + room):
            first = int((missed > least).argmax())
            if not missed[first] > least:
                break
            similarity = self.kernel.pairwise(elements[first : first + 1], elements)[0]
            pivot = np.sqrt(missed[first])
            factor[rank] = (similarity - factor[:rank, first] @ factor[:rank]) / pivot
            missed -= np.square(factor[rank])
            taken.append(first)
        if taken:
            own = np.triu(factor[self.rank : self.rank + len(taken), taken])
            self._append(elements[taken], known[:, taken], np.linalg.inv(own), 1)


def side_by_side(coordinates: Sequence[Matrix], rank: int) -> Matrix:
    """Join (r, m) coordinates, taken as a basis grew, into (rank, n m).

    A sample counts as 0 along directions that came after it, which is right to within eps.
    """
    return np.hstack([np.pad(block, ((0, rank - len(block)), (0, 0))) for block in coordinates])
