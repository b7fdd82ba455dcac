"""Turns a file that is newest first around."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rkhm_stream.formats.chunks import Chunk, Indexes
from rkhm_stream.formats.files.notes import Notes
from rkhm_stream.formats.files.spool import Spool
from rkhm_stream.readings import Readings, Times

NEWEST_FIRST = "The log is newest first, and is read from its end."
BACKWARD_SHARE = 0.8  # of all steps: a repeated hour or a bad clock must not hide the direction


def directions(times: Times, codes: Indexes | None = None) -> Indexes:
    """Count the steps back and forward in time, between rows with the same code."""
    same = np.True_
    if codes is not None:
        order = np.argsort(codes, kind="stable")
        times, same = times[order], np.diff(codes[order]) == 0
    before, after = times[:-1], times[1:]
    return np.array([np.sum(same & (after < before)), np.sum(same & (after > before))])


def runs_backward(steps: Indexes) -> bool:
    return bool(steps[0] > BACKWARD_SHARE * steps.sum())


def oldest_first(chunks: Iterator[Chunk], notes: Notes) -> Iterator[Chunk]:
    """Only a file that starts backward is spooled; any other streams through."""
    for first in chunks:
        if runs_backward(_steps(first)):
            yield from _spooled(chain([first], chunks), notes)
        else:
            yield first
            yield from chunks


def _steps(chunk: Chunk) -> Indexes:
    return sum((directions(batch.times) for batch in chunk.batches), np.zeros(2, np.int64))


def _spooled(chunks: Iterator[Chunk], notes: Notes) -> Iterator[Chunk]:
    steps = np.zeros(2, np.int64)
    stored = []
    with Spool(np.int64) as spool:
        for chunk in chunks:
            steps += _steps(chunk)
            places = []
            for batch, rows in zip(chunk.batches, chunk.rows, strict=True):
                start = spool.length
                spool.write(np.column_stack([rows, batch.times, batch.values.view(np.int64)]))
                places.append((batch.system, batch.variables, start, spool.length))
            stored.append((len(chunk), places))
        step = -1 if runs_backward(steps) else 1
        if step < 0:
            notes.say(NEWEST_FIRST)
        for length, places in stored[::step]:
            chunk = Chunk([], [])
            for system, variables, start, stop in places:
                table = spool.read(start, stop).reshape(-1, len(variables) + 2)[::step]
                values = table[:, 2:].copy().view(np.float64)
                chunk.batches.append(Readings(system, variables, table[:, 1].copy(), values))
                chunk.rows.append(length - 1 - table[:, 0] if step < 0 else table[:, 0].copy())
            yield chunk
