"""Matrix-valued kernels, k(x, y)_ij = k~(x_i, y_j), each built on a scalar kernel k~."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rkhm.arrays import Matrix, as_samples


class Kernel(ABC):
    """Compares every element of one sample with every element of another."""

    @abstractmethod
    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        """Return the (p, q) values of k~ between (p, d) elements and (q, d) elements."""

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Matrix:
        """Return the (m, m) matrix k(x, y) of two samples of shape (m,) or (m, d)."""
        return self.pairwise(as_samples([x])[0], as_samples([y])[0])


@dataclass(frozen=True)
class _Radial(Kernel):
    gamma: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.gamma < np.inf:
            raise ValueError(f"gamma must be a positive number, not {self.gamma}")


class Laplacian(_Radial):
    """k~(a, b) = exp(-gamma |a - b|_1), the paper's kernel."""

    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        distance: Matrix = np.abs(a[:, :1] - b[:, 0])
        for axis in range(1, a.shape[1]):
            distance += np.abs(a[:, axis, None] - b[:, axis])
        distance *= -self.gamma
        np.exp(distance, out=distance)
        return distance


class Gaussian(_Radial):
    """k~(a, b) = exp(-gamma |a - b|^2)."""

    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        # Expanding the square loses digits far from the origin, so move the origin to the data.
        a, b = a - b[:1].sum(0), b - b[:1].sum(0)
        squared = (a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T
        similarity: Matrix = np.exp(-self.gamma * np.maximum(squared, 0))
        return similarity
