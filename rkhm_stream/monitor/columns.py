"""Operations on arrays that have a row for each reading and a column for each variable."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm.linear import Moments
from rkhm_stream.readings import Flags, Floats

Indices = NDArray[np.intp]

NEW = -1  # in a selection, a variable that had no column before
LONGEST_BLOCK = 256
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


def among(variables: Sequence[str], names: Iterable[str]) -> Flags:
    """Return which of the `variables` are named."""
    named = set(names)
    return np.array([name in named for name in variables], bool)


def select_square(matrix: NDArray[Any], columns: Indices) -> NDArray[Any]:
    return select(select(matrix, columns), columns, axis=-2)


def select_moments(moments: Moments, columns: Indices) -> Moments:
    weight, mean = select(moments.weight, columns), select(moments.mean, columns)
    return Moments(weight, mean, select_square(moments.scatter, columns))


def shifted(first: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """Return each row's predecessor, `first` being the one before them all."""
    return first[None] if len(rows) == 1 else np.concatenate([first[None], rows[:-1]])


def forward_filled(first: Floats, rows: Floats) -> Floats:
    """Return the rows with each NaN replaced by the last value above it, or by `first`."""
    missing = np.isnan(rows)
    if not missing.any():
        return rows
    source = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None]))
    return np.take_along_axis(np.concatenate([first[None], rows]), source, 0)


def filled(rows: Floats) -> Floats:
    """As `forward_filled`, with each column's first value standing in for the NaN above it."""
    return forward_filled(rows[(~np.isnan(rows)).argmax(0), np.arange(rows.shape[1])], rows)


def moving_average(first: Floats, rows: Floats, rate: float) -> Floats:
    """Return the exponentially weighted average of at most a block of rows, from `first` on.

    >>> moving_average(np.zeros(1), np.ones((3, 1)), 0.5).ravel()
    array([0.5  , 0.75 , 0.875])
    """
    if len(rows) == 1:
        return rows * rate + first * (1 - rate)
    decay, gain = _powers(rate, rows.ndim)
    total: Floats = np.cumsum(rows * gain[: len(rows)], axis=0)
    total += first
    total *= decay[: len(rows)]
    return total


@cache
def _powers(rate: float, axes: int) -> tuple[Floats, Floats]:
    decay = (1 - rate) ** np.arange(1.0, LONGEST_BLOCK + 1).reshape(-1, *[1] * (axes - 1))
    return decay, rate / decay


def row_max(values: Floats) -> Floats:
    """Return the (..., 1) greatest of each row. numpy is slow at this for many short rows."""
    if values.shape[-1] <= SHORT_ROW < len(values):
        greatest: Floats = np.maximum.reduce(values.T.copy()).T[..., None]
    else:
        greatest = np.maximum.reduce(values, -1, keepdims=True)
    return greatest


def clipped(values: Floats, limit: float | Floats) -> Floats:
    """Clip to plus and minus `limit`, at a fraction of the overhead of `np.clip`."""
    return np.maximum(np.minimum(values, limit), -limit)


def nan_to_zero(values: Floats) -> Floats:
    """Return 0 for NaN, at a fraction of the overhead of `np.nan_to_num`."""
    return np.where(np.isnan(values), 0, values)
