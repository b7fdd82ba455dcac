"""Two nonlinear systems in whose faults a variable follows the wrong input."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks.cases import Case
from benchmarks.simulated import LENGTH, planted, wander
from rkhm_stream.readings import Floats

ROWS, START, ONSETS = 9000, 6000, (6500, 7300, 8100)
FOLLOWERS, REWIRED = (4, 5, 6), (1, 4, 2)


def followers(seed: int) -> Floats:
    """A square, a product and a size of four drivers; in a fault, of the drivers as they were."""
    random = np.random.default_rng(seed)
    drivers = wander(random, 4, rows=ROWS)
    seen = np.repeat(np.roll(drivers, 1, axis=0)[None], 3, axis=0)
    for follower, onset in enumerate(ONSETS):
        seen[follower, onset : onset + LENGTH] = seen[follower, onset - 3000 :][:LENGTH]
    laws = np.c_[seen[0, :, 0] ** 2, seen[1, :, 1] * seen[1, :, 2], np.abs(seen[2, :, 3])]
    return np.hstack([drivers, laws + 0.05 * random.normal(size=laws.shape)])


def ring(seed: int) -> Floats:
    """Six chaotic maps, each nudged by its neighbour; in a fault, by the one opposite."""
    random = np.random.default_rng(seed)
    state, values = random.random(6), np.empty((ROWS, 6))
    for row in range(ROWS):
        mapped = 3.9 * state * (1 - state)
        nudge = np.roll(mapped, 1)
        for onset, culprit in zip(ONSETS, REWIRED, strict=True):
            if onset <= row < onset + LENGTH:
                nudge[culprit] = mapped[(culprit + 3) % 6]
        values[row] = state = 0.93 * mapped + 0.07 * nudge
    return values + 0.003 * random.normal(size=values.shape)


def coupled(seeds: tuple[int, ...] = (0, 1)) -> Iterator[Case]:
    for system, culprits in ((followers, FOLLOWERS), (ring, REWIRED)):
        for seed in seeds:
            faults = dict(zip(ONSETS, culprits, strict=True))
            yield planted(f"{system.__name__}-{seed}", system(seed), START, faults)
