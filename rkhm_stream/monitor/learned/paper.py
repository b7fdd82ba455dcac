"""The paper's model of standardised values: a growing basis, K_T and the matrix-valued error."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm import Laplacian, dynamics
from rkhm.arrays import Matrix
from rkhm.basis import Basis
from rkhm_stream.monitor.learned.pieces import Pieces, Places
from rkhm_stream.readings import Floats

KERNEL = Laplacian(gamma=0.5)
EPS, MAX_RANK = 0.4, 24  # directions about 0.3 deviations apart, to 4 deviations each way
REACH = 4.0  # deviations; values beyond would use up the directions and never recur
RIDGE = 1e-2


@dataclass
class PaperModel:
    """`value_sums` regress a value on the coordinates before it, for `model.kind: paper`."""

    anchors: Matrix = field(default_factory=lambda: np.zeros((0, 1)))
    weights: Matrix = field(default_factory=lambda: np.zeros((0, 0)))
    transitions: dynamics.Transitions = field(default_factory=dynamics.Transitions)
    value_sums: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def basis(self) -> Basis:
        basis = Basis(KERNEL, EPS, MAX_RANK)
        basis.anchors, basis.weights = self.anchors, self.weights
        return basis

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self.anchors[:, 0], self.weights, KERNEL.gamma)

    @cached_property
    def operator(self) -> Matrix:
        return self.transitions.operator(RIDGE)

    @cached_property
    def _error_forms(self) -> tuple[Floats, Floats]:
        """Of |K phi(before)|^2, by piece, and of <K phi(before), phi(now)>."""
        both, first, second, none = self.pieces.form(self.operator.T @ self.operator)
        square = np.array(
            [both.diagonal(), 1 + first.diagonal() + second.diagonal(), none.diagonal()]
        )
        return square, self.pieces.form(-2 * self.operator.T)

    def errors(self, places: Places) -> Floats:
        """Return the diagonals of the errors of all readings but the first, (n - 1, m).

        |phi - p|^2 = k(x, x) - 2 <phi, p> + |p|^2, as the prediction p lies in the basis.
        """
        (square, cross), before = self._error_forms, places[:-1]
        rising, level, falling = square.take(before.piece, axis=1)
        twice = before.rising * before.rising
        errors = self.pieces.apply(cross, before, places[1:])
        errors += rising * twice + level + falling / twice
        return np.maximum(errors, 0)  # rounding can leave a square just below 0

    def error_matrix(self, previous: Floats, current: Floats) -> Matrix:
        before, now = (self.basis.coordinates(z[:, None]) for z in (previous, current))
        outside = self.basis.outside(current[:, None], now)
        return dynamics.prediction_error(now, self.operator @ before, outside)

    def next_values(self, places: Places) -> Floats:
        """Return what follows each of all the readings but the last."""
        own = self.transitions.own
        slopes = np.linalg.solve(own + RIDGE * np.eye(len(own)), self.value_sums)
        rising, falling = (self.pieces.table @ slopes).take(places.piece[:-1], axis=1)
        values: Floats = rising * places.rising[:-1] + falling / places.rising[:-1]
        return values

    def learn(self, z: Floats, places: Places | None, keep: float) -> Places:
        """Add the transitions between n + 1 readings, and return their places in the new basis."""
        if places is None:
            places = self.pieces.places(z)
        if not self.basis.full and self._grow(z, places):
            places = self.pieces.places(z)
        pieces, before = self.pieces, places[:-1]
        own, onward = pieces.products(before, before), pieces.products(places[1:], before)
        self.transitions = dynamics.Transitions(own, onward).after(self.transitions, keep)
        following = np.clip(z[1:], -2 * REACH, 2 * REACH)
        sums = np.zeros(self.basis.rank)
        for rows, number in zip(pieces.table, (before.rising, 1 / before.rising), strict=True):
            sums += (
                np.bincount(before.piece.ravel(), (following * number).ravel(), len(rows)) @ rows
            )
        sums[: len(self.value_sums)] += keep * self.value_sums
        self.value_sums = sums
        for derived in ("operator", "_error_forms"):
            self.__dict__.pop(derived, None)
        return places

    def _grow(self, z: Floats, places: Places) -> bool:
        known = self.pieces.apply(self.pieces.form(np.eye(self.basis.rank)), places, places)
        novel = z[(known < 1 - EPS**2) & (np.abs(z) <= REACH)]
        if len(novel):
            self.basis.admit(
                np.sort(novel)[:, None]
            )  # sorted: the variables' order must not matter
            self.anchors, self.weights = self.basis.anchors, self.basis.weights
            del self.pieces
        return bool(len(novel))
