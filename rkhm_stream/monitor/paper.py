"""The paper's model of standardised values: a growing basis, K_T and the matrix-valued error."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm import Laplacian, dynamics
from rkhm.basis import Basis
from rkhm_stream.readings import Floats

KERNEL = Laplacian(gamma=0.5)
EPS, MAX_RANK = 0.4, 24  # directions about 0.3 deviations apart, to 4 deviations each way
REACH = 4.0  # deviations; values beyond would use up the directions and never recur
RIDGE = 1e-2


@dataclass
class PaperModel:
    """`value_sums` regress a value on the coordinates before it, for `model.kind: paper`."""

    anchors: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    transitions: dynamics.Transitions = field(default_factory=dynamics.Transitions)
    value_sums: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def basis(self) -> Basis:
        basis = Basis(KERNEL, EPS, MAX_RANK)
        basis.anchors, basis.weights = self.anchors, self.weights
        return basis

    @cached_property
    def operator(self) -> Floats:
        return self.transitions.operator(RIDGE)

    def coordinates(self, z: Floats) -> Floats:
        """Return (n, m, rank) coordinates of (n, m) values."""
        return self.basis.coordinates(z.reshape(-1, 1)).T.reshape(*z.shape, self.basis.rank)

    def errors(self, coordinates: Floats) -> Floats:
        """Return the diagonals of the errors of all readings but the first, (n - 1, m)."""
        before, now = coordinates[:-1], coordinates[1:]
        predicted = (before.reshape(-1, self.basis.rank) @ self.operator.T).reshape(now.shape)
        # |phi - p|^2 = k(x, x) - 2 <phi, p> + |p|^2, and p lies in the basis.
        errors: Floats = 1 + np.einsum("nmr,nmr->nm", predicted, predicted - 2 * now)
        return errors

    def error_matrix(self, previous: Floats, current: Floats) -> Floats:
        before, now = (self.basis.coordinates(z[:, None]) for z in (previous, current))
        outside = self.basis.outside(current[:, None], now)
        return dynamics.prediction_error(now, self.operator @ before, outside)

    def next_values(self, coordinates: Floats) -> Floats:
        own = self.transitions.own
        return coordinates @ np.linalg.solve(own + RIDGE * np.eye(len(own)), self.value_sums)

    def grown(self, z: Floats, coordinates: Floats | None = None) -> Floats:
        """Let the basis admit these values, and return their coordinates in it."""
        if coordinates is None:
            coordinates = self.coordinates(z)
        if self.basis.full:
            return coordinates
        known = np.einsum("nmr,nmr->nm", coordinates, coordinates)
        novel = z[(known < 1 - EPS**2) & (np.abs(z) <= REACH)]
        if not len(novel):
            return coordinates
        self.basis.admit(np.sort(novel)[:, None])  # sorted: the variables' order must not matter
        self.anchors, self.weights = self.basis.anchors, self.basis.weights
        return self.coordinates(z)

    def learn(self, z: Floats, coordinates: Floats, keep: float) -> None:
        """Add the transitions between n + 1 consecutive readings."""
        rank = self.basis.rank
        before, now = coordinates[:-1].reshape(-1, rank).T, coordinates[1:].reshape(-1, rank).T
        self.transitions = self.transitions.plus(before, now, keep)
        sums = before @ np.clip(z[1:], -2 * REACH, 2 * REACH).ravel()
        sums[: len(self.value_sums)] += keep * self.value_sums
        self.value_sums = sums
        self.__dict__.pop("operator", None)
