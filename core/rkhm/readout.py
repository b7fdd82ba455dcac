"""K_T with a read-out of values: a nonlinear law, on a basis that grows where the data are.

A variable's element is the vector of its few drivers. K_T maps that element's coordinates to
what follows, and the read-out takes the variable's value from there. Both are linear, so their
product is one least-squares fit from the coordinates to the value.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm.basis import Basis
from rkhm.kernels import Gaussian
from rkhm.linear import Floats

EPSILONS = 0.7, 0.3, 0.1, 0.03  # coarse to fine, so that a full basis covers all the data evenly
RIDGE = 1e-5  # for each sample
OUTLYING = 4.0  # mean errors, beyond which a sample's pull on the fit fades


@dataclass(frozen=True)
class ReadOut:
    """value = slopes . [1, linear inputs, Q* phi(element)].

    `root` is that of the inverse Gram matrix of these features, scaled to give the most unusual
    hundredth of the samples a leverage of 1. `reach` is the most that the basis misses of one.
    """

    gamma: float
    anchors: Floats  # (rank, d)
    weights: Floats  # (rank, rank), as in Basis
    slopes: Floats
    root: Floats
    reach: float

    @classmethod
    def fit(cls, basis: Basis, elements: Floats, linear: Floats, values: Floats) -> ReadOut:
        """Extend a Gaussian `basis` by (n, d) elements, and fit it beside (n, p) linear inputs."""
        assert isinstance(basis.kernel, Gaussian)
        for eps in EPSILONS:
            basis.eps = eps
            basis.admit(elements)
        coordinates = basis.coordinates(elements).T
        features = np.hstack([np.ones((len(values), 1)), linear, coordinates])
        ridge, weighted = RIDGE * len(values) * np.eye(features.shape[1]), features
        for _ in range(3):
            root = np.linalg.inv(np.linalg.cholesky(weighted.T @ features + ridge))
            slopes = root.T @ (root @ (weighted.T @ values))
            missed = np.abs(values - features @ slopes)
            outlying = np.maximum(missed / (OUTLYING * missed.mean() + 1e-12), 1)
            weighted = features / outlying[:, None] ** 2
        root /= np.sqrt(np.quantile(np.square(features @ root.T).sum(1), 0.99))
        reach = float(1 - np.square(coordinates).sum(1).min())
        anchors, weights = np.asarray(basis.anchors, float), np.asarray(basis.weights, float)
        return cls(basis.kernel.gamma, anchors, weights, slopes, root, reach)

    def basis(self, max_rank: int) -> Basis:
        """Return the basis, to extend further."""
        basis = Basis(Gaussian(self.gamma), EPSILONS[0], max_rank)
        basis.anchors, basis.weights = self.anchors, self.weights
        return basis


class ReadOuts:
    """Several read-outs with as many linear inputs each, applied in one go.

    Their elements are the first of those inputs: as many as each one's anchors have.
    """

    def __init__(self, parts: list[ReadOut]) -> None:
        rank = max(len(part.anchors) for part in parts)
        lead = len(parts[0].slopes) - len(parts[0].anchors)
        self._exponent = np.zeros((len(parts), rank, 2 * lead))
        self._maps = np.zeros((len(parts), 1 + lead + 2 * rank, lead + rank))
        self._sums = np.zeros((2, 1 + lead + 2 * rank))
        self._sums[0, 1:-rank] = self._sums[1, -rank:] = 1
        self._known = 1 - np.array([[part.reach] for part in parts])
        for exponent, maps, part in zip(self._exponent, self._maps, parts, strict=True):
            # -gamma |x - a|^2, expanded over the inputs and their squares
            (own, d), size = part.anchors.shape, len(part.slopes)
            exponent[:own, 0] = -part.gamma * np.square(part.anchors).sum(1)
            exponent[:own, 1 : 1 + d] = 2 * part.gamma * part.anchors
            exponent[:, lead + 1 : lead + 1 + d] = -part.gamma
            to_features = np.eye(size)
            to_features[lead:, lead:] = part.weights.T
            maps[0, :size] = part.slopes @ to_features
            maps[1 : 1 + size, :size] = part.root @ to_features
            maps[1 + lead + rank :][:own, lead:size] = part.weights.T

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return three (k, n) arrays for (k, 1 + p, n) inputs, each of which begins with 1.

        They are the values; their leverage; and the part of
        k(x, x) that the basis misses, beyond what it misses of the elements that it knows.
        """
        similarity = self._exponent @ np.concatenate([inputs, inputs * inputs], 1)
        mapped = self._maps @ np.concatenate([inputs, np.exp(similarity, similarity)], 1)
        values = mapped[:, 0].copy()
        sums = self._sums @ np.square(mapped, mapped)
        return values, sums[:, 0], np.maximum(self._known - sums[:, 1], 0)
