"""The Perron-Frobenius operator of a series of samples."""

from __future__ import annotations

from collections import deque
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rkhm import dynamics
from rkhm.arrays import Matrix, as_samples, check_count
from rkhm.basis import Basis, side_by_side
from rkhm.errors import NotFittedError
from rkhm.kernels import Kernel
from rkhm.modes import Modes

# c_inv averages over this many of the latest samples: several cycles of most series.
RECENT_STARTS = 256
# The running sums take this many samples at a time, as one product is far faster than many.
SUM_EVERY = 64


class PerronFrobenius:
    """The paper's K_T, fitted by least squares on the basis of x_0 ... x_T-1.

    Parameters
    ----------
    kernel : Kernel
    eps : float
        A sample adds the directions along which the basis misses more than this of it.
    max_rank : int, optional
        The basis stops growing here, and K_T goes on learning in constant memory.
    dtype : float32 or float64

    Examples
    --------
    >>> from rkhm import Laplacian
    >>> operator = PerronFrobenius(Laplacian()).fit([[1, 2], [2, 3], [3, 1], [1, 2]])
    >>> operator.forecast([1, 2], steps=2).round(6)
    array([[2., 3.],
           [3., 1.]])
    """

    def __init__(
        self,
        kernel: Kernel,
        eps: float = 1e-3,
        *,
        max_rank: int | None = None,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self.kernel, self.eps, self.max_rank, self.dtype = kernel, eps, max_rank, dtype
        self._forget()

    def _forget(self) -> None:
        self._basis = Basis(self.kernel, self.eps, self.max_rank)
        self._first: Matrix | None = None
        self._recent: deque[Matrix] = deque(maxlen=RECENT_STARTS)
        self._sums = dynamics.Transitions()
        self._unsummed: list[Matrix] = []  # coordinates, up to the last sample but one
        self._matrix: Matrix | None = None

    def fit(self, samples: ArrayLike) -> Self:
        """Learn from a series of shape (n, m) or (n, m, d), forgetting any earlier one."""
        series = as_samples(samples, self.dtype, at_least=2)
        self._forget()
        return self.partial_fit(series)

    def partial_fit(self, samples: ArrayLike) -> Self:
        """Continue the series. However it is cut into parts, the result is that of `fit`."""
        series = self._like_the_series(samples)
        self._matrix = None
        for sample in series:
            if self._first is None:
                self._first = sample.copy()
            else:
                self._unsummed.append(self._basis.extend(self._recent[-1]).coordinates)
            self._recent.append(sample.copy())
            if len(self._unsummed) > SUM_EVERY:
                self._sums, self._unsummed = self._sums_with(self._unsummed), self._unsummed[-1:]
        return self

    @property
    def matrix_(self) -> Matrix:
        """K_T in the kept directions, (rank, rank)."""
        if not self._unsummed:
            raise NotFittedError("the operator is not fitted: call fit with 2 samples or more")
        if self._matrix is None:
            last = self._basis.coordinates(self._recent[-1])
            self._matrix = self._sums_with([*self._unsummed, last]).operator()
        return self._matrix

    def prediction_error(self, previous: ArrayLike, current: ArrayLike, steps: int = 1) -> Matrix:
        """Return the (m, m) error |phi(current) - Q K_T^steps Q* phi(previous)|^2.

        Entry (j, j) is the error of element j alone.
        """
        before, now = self._like_the_series([previous, current])
        predicted = self._orbit(before, steps)[-1]
        observed = self._basis.coordinates(now)
        return dynamics.prediction_error(observed, predicted, self._basis.outside(now, observed))

    def forecast(self, start: ArrayLike, steps: int = 1) -> Matrix:
        """Return the `steps` samples expected after `start`, as (steps, m) or (steps, m, d).

        K_T^s phi(x) is a function, not a sample. Its inner product with the function that gives
        back each learned element is the expected element. What K_T can't foresee is the mean.
        """
        orbit = self._orbit(self._like_the_series([start])[0], steps)
        mean = np.mean(self._recent, axis=(0, 1))
        anchors = self._basis.anchors.reshape(-1, len(mean))
        identity = (self._basis.weights.T @ (anchors - mean)).astype(orbit.dtype)
        expected: Matrix = mean + orbit.transpose(0, 2, 1) @ identity
        return expected.reshape(steps, *np.shape(start))

    def c_inv(self) -> Matrix:
        """Return the (m, m) mean of |K_T^s phi(x)|^2, over s < 32 and the latest samples x.

        Entry (i, j) is large where elements i and j stay alike. Unlike `Modes.c_inv`, which is
        the paper's form, it needs no eigenvectors.
        """
        metric = dynamics.long_run_metric(self.matrix_)
        starts = np.stack([self._basis.coordinates(sample) for sample in self._recent])
        return dynamics.c_inv(starts, metric)

    def modes(self, start: ArrayLike | None = None) -> Modes:
        """Return the modal decomposition of K_T^s phi(start). The default start is x_0."""
        operator = self.matrix_
        sample = self._first if start is None else self._like_the_series([start])[0]
        assert sample is not None
        return Modes.of(operator, self._basis.coordinates(sample))

    def _orbit(self, sample: Matrix, steps: int) -> Matrix:
        """Return the (steps, rank, m) coordinates of K_T^s phi(sample), from s = 1."""
        check_count("steps", steps)
        orbit = [self.matrix_ @ self._basis.coordinates(sample)]
        while len(orbit) < steps:
            orbit.append(self.matrix_ @ orbit[-1])
        return np.stack(orbit)

    def _sums_with(self, coordinates: list[Matrix]) -> dynamics.Transitions:
        m = coordinates[0].shape[1]
        series = side_by_side(coordinates, self._basis.rank)
        return self._sums.plus(series[:, :-m], series[:, m:])

    def _like_the_series(self, samples: ArrayLike | list[ArrayLike]) -> Matrix:
        return as_samples(samples, self.dtype, like=self._first)
