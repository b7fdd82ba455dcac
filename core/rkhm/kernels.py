"""Matrix-valued kernels, k(x, y)_ij = k~(x_i, y_j), each built on a scalar kernel k~."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rkhm.arrays import Matrix, as_samples, check_size

# Up to this many dimensions, exact differences cost no more than a matrix product.
FEW_DIMENSIONS = 3


class Kernel(ABC):
    """Compares every element of one sample with every element of another."""

    @abstractmethod
    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        """Return the (p, q) values of k~ between (p, d) elements and (q, d) elements."""

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Matrix:
        """Return the (m, m) matrix k(x, y) of two samples of shape (m,) or (m, d)."""
        first, second = as_samples([x, y])
        return self.pairwise(first, second)

    def gram(self, samples: ArrayLike, *, dtype: DTypeLike = np.float64) -> Matrix:
        """Return the (n m, n m) Gram matrix, whose block (s, t) is k(x_s, x_t)."""
        elements = np.vstack(list(as_samples(samples, dtype)))
        check_size(len(elements), len(elements))
        return self.pairwise(elements, elements)


def check_kernel(kernel: object) -> None:
    if not isinstance(kernel, Kernel):
        raise TypeError(
            f"kernel must be such as rkhm.Laplacian() or rkhm.ScalarKernel(f), not {kernel!r}"
        )


@dataclass(frozen=True)
class ScalarKernel(Kernel):
    """A positive definite `function(a, b)` of your own, on two elements of shape (d,).

    A `vectorized` function takes (p, d) and (q, d) arrays and returns (p, q), as those of
    sklearn.metrics.pairwise do, and is far faster.

    >>> ScalarKernel(lambda a, b: (1 + a @ b) ** 2)([0, 1], [1, 2])
    array([[1., 1.],
           [4., 9.]])
    """

    function: Callable[[Matrix, Matrix], ArrayLike]
    vectorized: bool = False

    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        if self.vectorized:
            values = np.array(self.function(a, b), a.dtype)
        else:
            values = np.array([[np.squeeze(self.function(x, y)) for y in b] for x in a], a.dtype)
        if values.shape != (len(a), len(b)) or not np.isfinite(values).all():
            raise ValueError("the kernel must give one finite number for each pair of elements")
        return values


@dataclass(frozen=True)
class _Radial(Kernel):
    gamma: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.gamma < np.inf:
            raise ValueError(f"gamma must be a positive number, not {self.gamma}")

    def _similarity(self, distance: Matrix) -> Matrix:
        distance *= -self.gamma
        np.exp(distance, out=distance)
        return distance


class Laplacian(_Radial):
    """k~(a, b) = exp(-gamma |a - b|_1), the paper's kernel."""

    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        return self._similarity(_summed_differences(a, b, np.abs))


class Gaussian(_Radial):
    """k~(a, b) = exp(-gamma |a - b|^2)."""

    def pairwise(self, a: Matrix, b: Matrix) -> Matrix:
        if a.shape[1] <= FEW_DIMENSIONS:
            return self._similarity(_summed_differences(a, b, np.square))
        # Expanding the square loses digits far from the origin, so move the origin to the data.
        a, b = a - b[:1].sum(0), b - b[:1].sum(0)
        squared = (a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * a @ b.T
        return self._similarity(np.maximum(squared, 0))


def _summed_differences(a: Matrix, b: Matrix, size: np.ufunc) -> Matrix:
    total: Matrix = size(a[:, :1] - b[:, 0])
    for axis in range(1, a.shape[1]):
        total += size(a[:, axis, None] - b[:, axis])
    return total
