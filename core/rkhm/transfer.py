"""K_T for standardised numbers, learned from blocks of transitions in constant memory."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm import dynamics
from rkhm.arrays import Matrix
from rkhm.basis import Basis
from rkhm.kernels import Laplacian

KERNEL = Laplacian(gamma=0.5)
EPS, MAX_RANK = 0.4, 24  # directions about 0.3 deviations apart, to 4 deviations each way
REACH = 4.0  # deviations; values beyond would use up the directions and never recur
RIDGE = 1e-2
GROWING = 2.0  # times the trace of the metric of an operator that keeps every length


@dataclass
class Transfer:
    """The kernel is k~(a, b) = exp(-|a - b| / 2) + linear^2 a b, and `linear` a is coordinate 0.

    `value_sums` regress the next value on the coordinates.
    """

    linear: float = 0.0
    anchors: Matrix = field(default_factory=lambda: np.zeros((0, 1)))
    weights: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    transitions: dynamics.Transitions = field(
        default_factory=lambda: dynamics.Transitions(np.zeros((1, 1)), np.zeros((1, 1)))
    )
    value_sums: Matrix = field(default_factory=lambda: np.zeros(1))

    @cached_property
    def basis(self) -> Basis:
        basis = Basis(KERNEL, EPS, MAX_RANK)
        basis.anchors, basis.weights = self.anchors, self.weights
        return basis

    @cached_property
    def operator(self) -> Matrix:
        return self.transitions.operator(RIDGE)

    def long_run_metric(self) -> Matrix:
        """Return that of K_T, damped if its powers grow, as they may from few transitions."""
        operator = self.transitions.operator(RIDGE)  # not cached: it is needed once for a block
        while (metric := dynamics.long_run_metric(operator)).trace() > GROWING * len(operator):
            operator = 0.9 * operator
        return metric

    @cached_property
    def read_out(self) -> Matrix:
        """From a value's coordinates to the next value."""
        own = self.transitions.own
        return np.linalg.solve(own + RIDGE * np.eye(len(own)), self.value_sums)

    def coordinates(self, z: Matrix) -> Matrix:
        """Return (n, m, 1 + rank) coordinates of (n, m) values."""
        flat = z.reshape(-1, 1)
        own = np.hstack([self.linear * flat.clip(-REACH, REACH), self.basis.coordinates(flat).T])
        return own.reshape(*z.shape, own.shape[1])

    def learn(self, before: Matrix, after: Matrix, keep: float) -> Matrix:
        """Add the transitions between two (n, m) arrays, and return the coordinates of `after`."""
        if not self.basis.full:
            # Sorted, as the order of the variables must not matter.
            self.basis.admit(np.sort(after[np.abs(after) <= REACH])[:, None])
            self.anchors, self.weights = self.basis.anchors, self.basis.weights
        both = self.coordinates(np.concatenate([before, after]))
        first, second = both.reshape(2, -1, both.shape[2])
        sums = dynamics.Transitions(first.T @ first, second.T @ first)
        self.transitions = sums.after(self.transitions, keep)
        earlier, self.value_sums = self.value_sums, after.ravel().clip(-REACH, REACH) @ first
        self.value_sums[: len(earlier)] += keep * earlier
        self.__dict__.pop("operator", None)
        self.__dict__.pop("read_out", None)
        return both[len(before) :]
