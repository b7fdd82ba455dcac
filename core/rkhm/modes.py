"""The modal decomposition of K_T, and the paper's form of c_inv."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm.arrays import Matrix, check_count
from rkhm.errors import IllConditionedWarning

Complex = NDArray[np.complexfloating[Any, Any]]


@dataclass(frozen=True, eq=False)
class Modes:
    """K_T^s Q* phi(x) as the sum over modes t of v_t lambda_t^s c_t, the largest |lambda| first.

    Attributes
    ----------
    eigenvalues : (rank,)
        The lambda_t. An oscillation is a conjugate pair, its positive frequency first.
    eigenvectors : (rank, rank)
        Column t is v_t, of length 1.
    coefficients : (rank, m)
        Row t is the only row of the paper's c_t that counts.
    condition : float
        The condition number of `eigenvectors`.
    """

    eigenvalues: Complex
    eigenvectors: Complex
    coefficients: Complex
    condition: float

    @classmethod
    def of(cls, operator: Matrix, start: Matrix) -> Modes:
        """Decompose a (rank, rank) operator and the (rank, m) coordinates of a start."""
        if not len(operator):
            raise ValueError("there are no modes, as no direction passed eps")
        dtype = np.result_type(operator, np.complex64)
        values, vectors = (part.astype(dtype) for part in np.linalg.eig(operator))
        order = np.lexsort((-values.imag, -np.abs(values)))
        values, vectors = values[order], vectors[:, order]
        try:
            coefficients = np.linalg.solve(vectors, start)
        except np.linalg.LinAlgError:  # too few eigenvectors; the eigenvalues still hold
            return cls(values, vectors, np.full(start.shape, np.nan, dtype), np.inf)
        return cls(values, vectors, coefficients, float(np.linalg.cond(vectors)))

    @property
    def frequencies(self) -> Matrix:
        """Cycles a step, from -1/2 to 1/2. A mode's period is the inverse."""
        return np.angle(self.eigenvalues) / (2 * np.pi)

    @property
    def decay_rates(self) -> Matrix:
        """-log |lambda|: 0 for a mode that lasts, negative for one that grows."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log(np.abs(self.eigenvalues)))

    @property
    def contributions(self) -> Complex:
        """The (rank, m, m) Hermitian terms c_t* <v_t, v_t> c_t. A conjugate pair's sum is real."""
        self._warn_if_ill_conditioned()
        return self.coefficients.conj()[:, :, None] * self.coefficients[:, None, :]

    def similarity(self, steps: int) -> Matrix:
        """Return the (m, m) forecast |K_T^steps phi(x)|^2 of k(x_s, x_s), summed over modes."""
        check_count("steps", steps, at_least=0)
        self._warn_if_ill_conditioned()
        state = self.eigenvectors * self.eigenvalues**steps @ self.coefficients
        return np.asarray((state.conj().T @ state).real)

    def c_inv(self, tolerance: float = 0.01) -> Matrix:
        """Return the (m, m) sum of the contributions whose |lambda| is within `tolerance` of 1."""
        if not tolerance >= 0:
            raise ValueError(f"tolerance must be zero or a positive number, not {tolerance}")
        self._warn_if_ill_conditioned()
        lasting = self.coefficients[np.abs(np.abs(self.eigenvalues) - 1) <= tolerance]
        if not len(lasting):
            warnings.warn(f"c_inv is zero: no |lambda| is within {tolerance:g} of 1", stacklevel=2)
        return np.asarray((lasting.conj().T @ lasting).real)

    def _warn_if_ill_conditioned(self) -> None:
        """Warn once half the digits are gone, as these results are squares of the coefficients."""
        if not self.condition < np.finfo(self.eigenvalues.dtype).eps ** -0.5:
            warnings.warn(
                f"the eigenvectors of K_T are ill-conditioned (condition number "
                f"{self.condition:.0e}). Raise eps, or use PerronFrobenius.c_inv()",
                IllConditionedWarning,
                stacklevel=3,
            )
