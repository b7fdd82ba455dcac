"""Joins the chunks of a log of many systems, in which each has few readings a chunk."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rkhm_stream.formats.chunks import Chunk, Indexes, stacked
from rkhm_stream.readings import Readings

# A call of a monitor has a fixed cost, which this many readings make small.
READINGS_A_SYSTEM = 256
MOST_CELLS = 2**21  # their verdicts take 100 MB


def gathered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    waiting: dict[str, list[tuple[Readings, Indexes]]] = defaultdict(list)
    readings = cells = 0
    for chunk in chunks:
        for batch, rows in zip(chunk.batches, chunk.rows, strict=True):
            waiting[batch.system].append((batch, rows + readings))
            cells += batch.values.size
        readings += len(chunk)
        if readings >= READINGS_A_SYSTEM * len(waiting) or cells >= MOST_CELLS:
            yield _emptied(waiting)
            readings = cells = 0
    if waiting:
        yield _emptied(waiting)


def _emptied(waiting: dict[str, list[tuple[Readings, Indexes]]]) -> Chunk:
    chunk = Chunk(
        [_joined([batch for batch, _ in parts]) for parts in waiting.values()],
        [np.concatenate([rows for _, rows in parts]) for parts in waiting.values()],
    )
    waiting.clear()
    return chunk


def _joined(batches: list[Readings]) -> Readings:
    if len(batches) == 1:
        return batches[0]
    variables, values = stacked([(batch.variables, batch.values) for batch in batches])
    times = np.concatenate([batch.times for batch in batches])
    counters = frozenset(name for batch in batches for name in batch.counters)
    gauges = frozenset(name for batch in batches for name in batch.gauges)
    return Readings(batches[0].system, variables, times, values, counters, gauges)
