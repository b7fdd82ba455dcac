"""Operations on arrays that have a row for each reading and a column for each variable."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.readings import Floats

Indices = NDArray[np.intp]
Rates = float | tuple[float, ...] | tuple[tuple[float], ...]  # shaped to broadcast over a row

NEW = -1  # in a selection, a variable that had no column before
LONGEST_BLOCK = 512
SHORT_ROW = 24
LARGEST = 1e100  # a model sees no larger value, so that sums of squares stay finite


def select(array: NDArray[Any], columns: Indices, fill: float = 0, axis: int = -1) -> NDArray[Any]:
    """Return the chosen columns, with `fill` in those that are NEW."""
    shape = list(array.shape)
    shape[axis] = 1
    return np.concatenate([array, np.full(shape, fill, array.dtype)], axis).take(columns, axis)


def selection(known: Sequence[str | None], wanted: Sequence[str]) -> Indices:
    """Return the column that each `wanted` name has among the `known`, or NEW."""
    place = {name: column for column, name in enumerate(known)}
    return np.array([place.get(name, NEW) for name in wanted], np.intp)


def select_square(matrix: Floats, columns: Indices) -> Floats:
    return select(select(matrix, columns), columns, axis=-2)


def shifted(first: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """Return each row's predecessor, `first` being the one before them all."""
    return first[None] if len(rows) == 1 else np.concatenate([first[None], rows[:-1]])


def held(first: Floats, rows: Floats) -> Floats:
    """Return the rows with each NaN replaced by the last value above it, or by `first`."""
    missing = np.isnan(rows)
    if not missing.any():
        return rows
    source = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None]))
    return np.take_along_axis(np.concatenate([first[None], rows]), source, 0)


def filled(rows: Floats) -> Floats:
    """As `held`, with each column's first value standing in for the NaN above it."""
    return held(rows[(~np.isnan(rows)).argmax(0), np.arange(rows.shape[1])], rows)


def smoothed(first: Floats, rows: Floats, rate: Rates) -> Floats:
    """Return the exponentially weighted average of at most a block of rows, from `first` on.

    >>> smoothed(np.zeros(1), np.ones((3, 1)), 0.5).ravel()
    array([0.5  , 0.75 , 0.875])
    """
    decay, gain = _powers(rate)
    if len(rows) == 1:
        alone: Floats = (rows * gain[0] + first) * decay[0]
        return alone
    total: Floats = np.cumsum(rows * gain[: len(rows)], axis=0)
    total += first
    total *= decay[: len(rows)]
    return total


@cache
def _powers(rate: Rates) -> tuple[Floats, Floats]:
    rates = np.atleast_1d(np.array(rate))
    decay = (1 - rates) ** np.arange(1.0, LONGEST_BLOCK + 1).reshape(-1, *[1] * rates.ndim)
    return decay, rates / decay


def row_max(values: Floats) -> Floats:
    """Return the greatest along the last axis. numpy is slow at this for many short rows."""
    if values.shape[-1] <= SHORT_ROW < values.size // values.shape[-1]:
        rows = values.reshape(-1, values.shape[-1]).T.copy()
        greatest: Floats = np.maximum.reduce(rows).reshape(values.shape[:-1])
    else:
        greatest = np.maximum.reduce(values, -1)
    return greatest


def bounded(values: Floats, limit: float | Floats) -> Floats:
    """Clip to plus and minus `limit`, at a fraction of the overhead of `np.clip`."""
    return np.maximum(np.minimum(values, limit), -limit)
