"""K_T, its error and c_inv, as linear algebra on coordinates in a basis."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm.arrays import Matrix

# An estimated K_T decays, so a far longer horizon would average mostly its own loss.
HORIZON = 32


@dataclass
class Transitions:
    """Running sums of each sample's coordinates against its own and against the next one's."""

    own: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    onward: Matrix = field(default_factory=lambda: np.zeros((0, 0)))

    def plus(self, previous: Matrix, current: Matrix) -> Transitions:
        """Return these sums, plus those of (rank, p) coordinates and their successors."""
        return Transitions(previous @ previous.T, current @ previous.T).after(self)

    def after(self, earlier: Transitions, keep: float = 1.0) -> Transitions:
        """Return these sums plus `keep` times `earlier` ones, whose basis may be smaller.

        Earlier samples count as 0 along directions that came after them, which is within eps.
        """
        own, onward, rank = self.own.copy(), self.onward.copy(), len(earlier.own)
        own[:rank, :rank] += keep * earlier.own
        onward[:rank, :rank] += keep * earlier.onward
        return Transitions(own, onward)

    def operator(self, ridge: float = 0.0) -> Matrix:
        """Return the (rank, rank) K_T that minimises the sum of |K phi(x_t) - phi(x_t+1)|^2."""
        regular = self.own + ridge * np.eye(len(self.own), dtype=self.own.dtype)
        return np.linalg.solve(regular, self.onward.T).T


def prediction_error(observed: Matrix, predicted: Matrix, outside: Matrix) -> Matrix:
    """Return the (m, m) error |phi(x) - Q K_T Q* phi(previous)|^2.

    `observed` and `predicted` are (rank, m) coordinates. `outside` is what the basis misses of
    k(x, x); without it a value unlike any seen before would have no error.
    """
    residual = observed - predicted
    return residual.T @ residual + outside


def long_run_metric(operator: Matrix, steps: int = HORIZON) -> Matrix:
    """Return the (rank, rank) mean of (K^s)* K^s over s = 0 ... steps - 1."""
    total, power = np.eye(len(operator), dtype=operator.dtype), operator
    for bit in f"{steps:b}"[1:]:  # by doubling: `total` sums the terms before `power`
        total, power = total + power.T @ total @ power, power @ power
        if bit == "1":
            total, power = total + power.T @ power, power @ operator
    return total / steps


def c_inv(starts: Matrix, metric: Matrix) -> Matrix:
    """Return the (m, m) mean of |K^s phi(x)|^2 over s and over (n, rank, m) starts x."""
    m = starts.shape[2]
    total = starts.reshape(-1, m).T @ (metric @ starts).reshape(-1, m)
    return (total + total.T) / (2 * len(starts))
