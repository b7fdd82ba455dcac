"""Laws: variables that are a nonlinear or delayed function of a few others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.columns import Indices, bounded, smoothed
from rkhm_stream.readings import Flags, Floats

INPUTS = 4
LONGEST_DELAY = 8  # readings
BUMPS = np.linspace(-2.5, 2.5, 6)  # of unit width, on a standardised input
FIRST, SECOND = np.triu_indices(INPUTS, 1)
RIDGE = 1e-3
REACH = 8.0  # deviations; the squares and products of an absurd input stay harmless
LEAST_ERROR = 0.01  # of the target's deviation: rounding alone must not break an exact law
MEMORY = 8192  # readings
STRAIN_RATE, LOUDEST = 0.2, 12.0  # a law's strain is the average size of its residual, capped
STRAINED, BROKEN = 2.5, 3.0  # strains from which it stops learning, and counts an upset
MOST_UPSETS = 2.25  # a block counts a half, or one if broken throughout; chance laws soon reach it


def terms(inputs: Floats) -> Floats:
    """Return (laws, terms, n) regressors for (laws, k, n) standardised inputs, k <= INPUTS.

    They are 1; each input, its square and its bumps; and a b, a b^2 and a^2 b for each pair.
    """
    laws, k, n = inputs.shape
    bumps = inputs[:, :, None] - BUMPS.astype(inputs.dtype)[:, None]
    bumps *= bumps
    bumps *= -0.5
    first, second = (FIRST, SECOND) if k == INPUTS else np.triu_indices(k, 1)
    a, b = inputs[:, first], inputs[:, second]
    products = a * b
    parts = [np.ones((laws, 1, n), inputs.dtype), inputs, inputs * inputs]
    parts += [np.exp(bumps, out=bumps).reshape(laws, -1, n), products, products * a, products * b]
    return np.concatenate(parts, axis=1)


@dataclass(frozen=True)
class Laws:
    """A regression for each of a few target variables; every array has a row for each law.

    `columns`, `delays`, `centre` and `scale` describe the target, then its inputs.
    """

    columns: Indices
    delays: Indices
    centre: Floats
    scale: Floats
    gram: Floats  # sums of terms against terms
    moment: Floats  # sums of terms against the target
    error: Floats  # the usual size of a residual, in the target's deviations
    noise: Floats  # the same, without the floor that `error` has
    probation: Floats  # readings for which it must hold before it is heard
    upsets: Floats  # how often it has broken lately
    weights: Floats
    root: Floats  # of the inverse of `gram`, to tell how far a reading is from all those seen

    @classmethod
    def none(cls) -> Laws:
        places, size = np.zeros((0, INPUTS + 1), np.intp), terms(np.zeros((1, INPUTS, 1))).shape[1]
        square, vector = np.zeros((0, size, size)), np.zeros((0, size))
        numbers, none = places.astype(float), np.zeros(0)
        return cls(
            places, places, numbers, numbers, square, vector, none, none, none, none, vector, square
        )

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def targets(self) -> Indices:
        return self.columns[:, 0]

    def only(self, chosen: Flags) -> Laws:
        return Laws(*(part[chosen] for part in vars(self).values()))

    def plus(self, other: Laws) -> Laws:
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Laws(*(np.concatenate(pair) for pair in parts))

    def select(self, columns: Indices, width: int) -> Laws:
        """Keep the laws all of whose variables are among the chosen `columns` of `width`."""
        moved = np.full(width + 1, -1)
        moved[columns] = np.arange(len(columns))
        return replace(self, columns=moved[self.columns]).only(moved[self.columns].min(1) >= 0)

    def drivers(self, law: int) -> list[int]:
        """Return the columns of the inputs that a law really depends on."""
        grid = np.repeat(np.linspace(-1.5, 1.5, 5)[None, None], INPUTS, axis=1).repeat(INPUTS, 0)
        grid = np.where(np.eye(INPUTS, dtype=bool)[:, :, None], grid, 0.7)
        swing = np.ptp(self.weights[law] @ terms(grid), axis=1)
        return [
            int(self.columns[law, 1 + k]) for k in np.argsort(-swing) if swing[k] > swing.max() / 4
        ]

    def check(self, values: Floats, since_gap: Indices) -> LawCheck:
        """Apply the laws to all but the first LONGEST_DELAY rows of `values`."""
        rows = np.arange(LONGEST_DELAY, len(values)) - self.delays[:, :, None]
        z = (values[rows, self.columns[:, :, None]] - self.centre[:, :, None]) / self.scale[
            :, :, None
        ]
        known = ~np.isnan(z.sum(1)) & (since_gap >= self.delays.max(1)[:, None])
        z = np.where(known[:, None], z, 0)
        regressors = terms(bounded(z[:, 1:], REACH))
        predicted = (self.weights[:, None] @ regressors)[:, 0]
        novelty = np.square(self.root @ regressors).sum(1)
        deviation = self.error[:, None] * np.sqrt(1 + 4 * novelty)
        return LawCheck(known, regressors, bounded(z[:, 0], 1e6), predicted, deviation)

    def learned(self, check: LawCheck) -> Laws:
        """Learn from the readings around which a law held, and drop the laws that keep breaking."""
        size = np.abs(check.residual)
        n = size.shape[1]
        strain = smoothed(np.zeros(len(self)), np.minimum(size.T, LOUDEST), STRAIN_RATE).T
        weights = check.known / np.maximum(strain / STRAINED, 1) ** 4
        broken = strain > BROKEN
        upsets = self.upsets * np.exp(-n / MEMORY) + broken.any(1) * np.maximum(broken.mean(1), 0.5)
        reliable = upsets <= np.where(self.probation > 0, 0, MOST_UPSETS)
        # A residual's pull on the law stops growing at four deviations, and then fades.
        weighted = check.regressors * (weights / np.maximum(size / 4, 1) ** 2)[:, None]
        keep = np.exp(-n / MEMORY)
        gram = keep * self.gram + weighted @ check.regressors.transpose(0, 2, 1)
        moment = keep * self.moment + (weighted @ check.target[:, :, None])[:, :, 0]
        excess = (weights * (np.minimum(size, 4) * np.sqrt(np.pi / 2) - 1)).sum(1)
        error = self.error * (1 + excess / (weights.sum(1) + 512))
        missed = np.minimum(size, 4) * self.error[:, None] * np.sqrt(np.pi / 2)
        noise = (512 * self.noise + (weights * missed).sum(1)) / (512 + weights.sum(1))
        laws = replace(
            self, gram=gram, moment=moment, error=np.maximum(error, LEAST_ERROR), noise=noise
        )
        return replace(laws, probation=self.probation - n, upsets=upsets).only(reliable).solved()

    def solved(self) -> Laws:
        root = np.linalg.inv(np.linalg.cholesky(self.gram + RIDGE * np.eye(self.gram.shape[1])))
        weights = root.transpose(0, 2, 1) @ (root @ self.moment[:, :, None])
        return replace(self, weights=weights[:, :, 0], root=root)


@dataclass(frozen=True)
class LawCheck:
    """The laws applied to n readings: (laws, n) arrays, in the targets' deviations."""

    known: Flags  # the target and all its inputs were read
    regressors: Floats
    target: Floats
    predicted: Floats
    deviation: Floats

    @cached_property
    def residual(self) -> Floats:
        """In deviations of the residual; 0 where it is not known."""
        return (self.target - self.predicted) / self.deviation * self.known
