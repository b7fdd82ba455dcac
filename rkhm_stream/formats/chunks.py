"""Chunks: a stretch of input, as a batch of readings for each system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.readings import Readings

Indexes = NDArray[np.int64]


@dataclass(frozen=True)
class Chunk:
    """`rows[i]` places each reading of `batches[i]` among the chunk's, in the input's order."""

    batches: list[Readings]
    rows: list[Indexes]

    def __len__(self) -> int:
        return sum(map(len, self.batches))


def groups(codes: Indexes) -> Iterator[tuple[int, Indexes]]:
    """Yield each code with the positions that have it, in order of first appearance."""
    if len(codes):
        order = np.argsort(codes, kind="stable")
        found = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        for positions in sorted(found, key=lambda positions: positions[0]):
            yield int(codes[positions[0]]), positions


@dataclass(slots=True)
class _Run:
    """Readings in a row that have the same variables."""

    names: tuple[str, ...]
    values: list[float] = field(default_factory=list)


class ChunkBuilder:
    """Gathers readings one at a time in flat lists, and makes arrays of them once."""

    def __init__(self) -> None:
        self._systems: dict[str, tuple[list[int], list[int], list[_Run]]] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, system: str, time: int, names: tuple[str, ...], values: list[float]) -> None:
        gathered = self._systems.get(system)
        if gathered is None:
            gathered = self._systems[system] = ([], [], [_Run(names)])
        rows, times, runs = gathered
        if runs[-1].names != names:
            runs.append(_Run(names))
        runs[-1].values += values
        times.append(time)
        rows.append(self._count)
        self._count += 1

    def take(self) -> Chunk:
        chunk = Chunk([], [])
        for system, (rows, times, runs) in self._systems.items():
            chunk.batches.append(_batch(system, times, runs))
            chunk.rows.append(np.array(rows, np.int64))
        self._systems, self._count = {}, 0
        return chunk


def _batch(system: str, times: list[int], runs: list[_Run]) -> Readings:
    blocks = [np.array(run.values, np.float64).reshape(-1, len(run.names)) for run in runs]
    if len(runs) == 1:
        return Readings(system, runs[0].names, np.array(times, np.int64), blocks[0])
    variables = tuple(dict.fromkeys(name for run in runs for name in run.names))
    column = {name: index for index, name in enumerate(variables)}
    values, start = np.full((len(times), len(variables)), np.nan), 0
    for run, block in zip(runs, blocks, strict=True):
        values[start : start + len(block), [column[name] for name in run.names]] = block
        start += len(block)
    return Readings(system, variables, np.array(times, np.int64), values)
