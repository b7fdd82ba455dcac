"""Simulated systems whose faults change how variables interact, while each keeps its range."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.cases import Case
from rkhm_stream.readings import Floats

ROWS, START, ONSETS, LENGTH = 7000, 4000, (4500, 5300, 6100), 150


def wander(random: Generator, count: int, memory: float = 0.9, rows: int = ROWS) -> Floats:
    """Return independent AR(1) series of unit variance."""
    noise = random.normal(size=(rows, count))
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0))


def following(random: Generator, drivers: Floats, followers: Floats) -> Floats:
    """In its fault a follower repeats an earlier stretch of its own, and ignores its drivers."""
    followers = followers.copy()
    for follower, onset in enumerate(ONSETS):
        followers[onset : onset + LENGTH, follower] = followers[onset - 2000 :][:LENGTH, follower]
    noise = 0.05 * followers.std(0) * random.normal(size=followers.shape)
    return np.hstack([followers + noise, drivers])


def products(random: Generator) -> Floats:
    x = wander(random, 9, 0.8)
    last = np.roll(x, 1, axis=0)
    laws = [x[:, 0] * x[:, 1], last[:, 2] * last[:, 3] + last[:, 4] / 2, x[:, 5] * last[:, 6]]
    return following(random, x, np.column_stack(laws))


def instant(random: Generator) -> Floats:
    """A valve, a saturating pump and a distance, each within one reading."""
    x = wander(random, 6, 0.95)
    flow = np.sqrt(np.exp(x[:, 0] / 2)) / (1 + np.exp(-x[:, 1]))
    laws = [flow, np.tanh(2 * x[:, 2]) + np.cos(x[:, 3]), np.hypot(x[:, 4], x[:, 5])]
    return following(random, x, np.column_stack(laws))


def delays(random: Generator) -> Floats:
    x = wander(random, 5, 0.7)
    late = [np.roll(x[:, column], delay) for column, delay in enumerate((3, 6, 2, 5))]
    return following(random, x, np.column_stack([late[0], late[1] ** 2, late[2] - late[3]]))


def oscillators(random: Generator) -> Floats:
    """Five noisy phase oscillators that pull each other into step; in a fault one runs free."""
    phase, speeds = random.random(5), 0.3 + np.array([0.05, -0.05, 0.04, 0, -0.04])
    values = np.empty((ROWS, 5))
    for row in range(ROWS):
        pull = 0.3 * np.sin(phase - phase[:, None]).mean(1)
        pull[:3] *= [not onset <= row < onset + LENGTH for onset in ONSETS]
        phase = phase + speeds + pull + 0.02 * random.normal(size=5)
        values[row] = np.sin(phase)
    return values + 0.02 * random.normal(size=values.shape)


def crowd(random: Generator) -> Floats:
    """Three laws among thirty variables, most of which share a load."""
    x = wander(random, 27) + wander(random, 1, 0.98)
    laws = [x[:, 0] * x[:, 1], np.abs(np.roll(x[:, 2], 1)), np.maximum(x[:, 3], x[:, 4])]
    return following(random, x, np.column_stack(laws))


SYSTEMS: tuple[Callable[[Generator], Floats], ...] = (products, instant, delays, oscillators, crowd)


def planted(name: str, values: Floats, start: int, culprits: dict[int, int]) -> Case:
    """`culprits` has the variable that fails at each onset."""
    labels = np.zeros(len(values) - start, bool)
    causes = [(row - start, row - start + LENGTH, [column]) for row, column in culprits.items()]
    for first, end, _ in causes:
        labels[first:end] = True
    return Case(name, values, 60, start, labels, causes)


def simulated(seeds: tuple[int, ...] = (0, 1)) -> Iterator[Case]:
    """The first three variables of each system fail in turn."""
    culprits = {onset: column for column, onset in enumerate(ONSETS)}
    for system in SYSTEMS:
        for seed in seeds:
            values = system(np.random.default_rng(seed))
            yield planted(f"{system.__name__}-{seed}", values, START, culprits)
