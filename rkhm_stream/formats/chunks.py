"""Chunks: a stretch of input, as a batch of readings for each system."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.readings import Floats, Readings

Indexes = NDArray[np.int64]
Names = tuple[str, ...]
_Run = tuple[Names, "array[float]"]  # readings in a row that have the same variables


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


def stacked(blocks: Sequence[tuple[Names, Floats]]) -> tuple[Names, Floats]:
    """Put blocks of values below each other, with NaN for the variables that one lacks."""
    variables = tuple(dict.fromkeys(name for names, _ in blocks for name in names))
    column = {name: index for index, name in enumerate(variables)}
    values, start = np.full((sum(len(block) for _, block in blocks), len(variables)), np.nan), 0
    for names, block in blocks:
        columns = slice(None) if names == variables else [column[name] for name in names]
        values[start : start + len(block), columns] = block
        start += len(block)
    return variables, values


class ChunkBuilder:
    """Gathers readings one at a time in flat buffers, and makes batches of them once."""

    def __init__(self) -> None:
        self._systems: dict[str, tuple[list[int], list[int], list[_Run]]] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, system: str, time: int, names: Names, values: list[float]) -> None:
        if (gathered := self._systems.get(system)) is None:
            self._systems[system] = [self._count], [time], [(names, array("d", values))]
        else:
            rows, times, runs = gathered
            rows.append(self._count)
            times.append(time)
            if runs[-1][0] != names:
                runs.append((names, array("d")))
            runs[-1][1].fromlist(values)
        self._count += 1

    def take(self) -> Chunk:
        rows = [np.array(rows, np.int64) for rows, _, _ in self._systems.values()]
        return Chunk(self.take_batches(), rows)

    def take_batches(self) -> list[Readings]:
        """`take`, where the order between the systems does not matter."""
        systems, self._systems, self._count = self._systems, {}, 0
        return [_batch(system, times, runs) for system, (_, times, runs) in systems.items()]


def _batch(system: str, times: list[int], runs: list[_Run]) -> Readings:
    if len(runs) == 1:
        names, values = _block(*runs[0])
    else:
        names, values = stacked([_block(*run) for run in runs])
    return Readings(system, names, np.array(times, np.int64), values)


def _block(names: Names, values: array[float]) -> tuple[Names, Floats]:
    return names, np.frombuffer(values).reshape(-1, len(names))
