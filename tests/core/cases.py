"""Seeded samples, with a kernel of `rkhm` and its twin in the transcription."""

from typing import NamedTuple

import numpy as np
import pytest

import rkhm
from tests.core import transcription


class Case(NamedTuple):
    samples: np.ndarray
    kernel: rkhm.Kernel
    scalar: object
    rng: np.random.Generator


def make(seed):
    rng = np.random.default_rng(seed)
    n, m, d = rng.integers(4, 9), 1 + seed % 4, (1, 2, 5)[seed % 3]
    samples, gamma = rng.normal(size=(n, m, d)), rng.uniform(0.5, 1.5) / d
    if d > 1 and seed % 2:  # on a line, a Gaussian Gram matrix is singular to rounding
        return Case(samples, rkhm.Gaussian(2 * gamma), transcription.gaussian(2 * gamma), rng)
    return Case(samples, rkhm.Laplacian(gamma), transcription.laplacian(gamma), rng)


each_seed = pytest.mark.parametrize("seed", range(12))
each_eps = pytest.mark.parametrize("eps", [0, 1e-3, 0.3, 0.8, 5])


def rotation(period, count, phases=(0.0, 1.0)):
    """Return (count, m, 2) points that go round a circle."""
    angles = 2 * np.pi * np.arange(count)[:, None] / period + phases
    return np.stack([np.cos(angles), np.sin(angles)], axis=2)
