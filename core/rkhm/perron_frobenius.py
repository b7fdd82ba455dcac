"""The Perron-Frobenius operator of a series of samples."""

from __future__ import annotations

from collections import deque
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rkhm import dynamics
from rkhm.arrays import Matrix, as_samples
from rkhm.basis import Basis
from rkhm.kernels import Kernel

# c_inv averages over this many of the latest samples.
RECENT_STARTS = 256


class PerronFrobenius:
    """The paper's K_T, fitted by least squares on the basis of x_0 ... x_T-1.

    With `max_rank` the basis stops growing there, and K_T goes on learning in constant memory.
    """

    def __init__(self, kernel: Kernel, eps: float = 1e-3, *, max_rank: int | None = None) -> None:
        self.kernel, self.eps, self.max_rank = kernel, eps, max_rank
        self._forget()

    def _forget(self) -> None:
        self._basis = Basis(self.kernel, self.eps, self.max_rank)
        self._settled = dynamics.Transitions()
        self._recent: deque[Matrix] = deque(maxlen=RECENT_STARTS)
        self._matrix: Matrix | None = None

    def fit(self, samples: ArrayLike) -> Self:
        """Learn from a series of shape (n, m) or (n, m, d), forgetting any earlier one."""
        series = as_samples(samples, at_least=2)
        self._forget()
        return self.partial_fit(series)

    def partial_fit(self, samples: ArrayLike) -> Self:
        """Continue the series."""
        for sample in self._like_the_series(samples):
            if self._recent:
                self._basis.extend(self._recent[-1])
            if len(self._recent) > 1:  # a pair is settled once its second sample is in the basis
                self._settled = self._with_last_pair()
            self._recent.append(sample.copy())
        self._matrix = None
        return self

    @property
    def matrix_(self) -> Matrix:
        """K_T in the kept directions, (rank, rank)."""
        if len(self._recent) < 2:
            raise ValueError("the operator is not fitted: call fit with at least 2 samples first")
        if self._matrix is None:
            self._matrix = self._with_last_pair().operator()
        return self._matrix

    def prediction_error(self, previous: ArrayLike, current: ArrayLike) -> Matrix:
        """Return the (m, m) error |phi(current) - Q K_T Q* phi(previous)|^2."""
        before, now = self._like_the_series([previous, current])
        predicted = self.matrix_ @ self._basis.coordinates(before)
        observed = self._basis.coordinates(now)
        return dynamics.prediction_error(observed, predicted, self._basis.outside(now, observed))

    def c_inv(self) -> Matrix:
        """Return the (m, m) long-run mean of |K_T^s phi(x)|^2, over the latest samples x."""
        metric = dynamics.long_run_metric(self.matrix_)
        starts = np.stack([self._basis.coordinates(sample) for sample in self._recent])
        return dynamics.c_inv(starts, metric)

    def _with_last_pair(self) -> dynamics.Transitions:
        previous, current = (self._basis.coordinates(self._recent[t]) for t in (-2, -1))
        return self._settled.plus(previous, current)

    def _like_the_series(self, samples: ArrayLike) -> Matrix:
        series = as_samples(samples)
        if self._recent and series.shape[1:] != self._recent[0].shape:
            raise ValueError(
                f"samples have (m, d) = {series.shape[1:]}, the series {self._recent[0].shape}"
            )
        return series
