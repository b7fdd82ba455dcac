"""Operations on arrays that have a row for each reading and a column for each variable.

Two habits keep them fast. A block is laid out column by column, as numpy is slow along short
rows. What a model knows of each variable is a (1, m) row, as numpy takes a third of the time for
a single reading when the shapes are equal.

The rows are consecutive readings of one system, or one reading each of several systems side by
side. What came `first`, before the rows, tells which: side by side, it has rows too.
"""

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
LONGEST_BLOCK = 512
CHUNK = 16  # rows that a moving average takes in one matrix product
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


def by_column(rows: Floats) -> Floats:
    """Return (n, m) values, laid out column by column."""
    return np.asfortranarray(rows)


def layers(count: int, rows: Floats) -> Floats:
    """Return room for `count` arrays like the (n, m) `rows`."""
    return np.empty((count, *rows.shape[::-1])).mT


def product(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix`, laid out column by column. Each row may have its own matrix."""
    if matrix.ndim == 3:
        return by_column((rows[:, None] @ matrix)[:, 0])
    columns: Floats = matrix.T.dot(rows.T)
    return columns.T


def stacked(arrays: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """Return an (..., m) array of each of n systems side by side, as (..., n, m)."""
    return np.moveaxis(np.array(list(arrays)), 0, -2)


def _side_by_side(first: NDArray[Any], rows: NDArray[Any]) -> bool:
    return first.ndim == rows.ndim


def shifted(first: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
    """Return the predecessor of each of (..., n, m) rows, `first` being the one before them all."""
    if _side_by_side(first, rows):
        return first
    if rows.shape[-2] == 1:
        return first[..., None, :]
    earlier = np.empty_like(rows)
    earlier[..., 0, :], earlier[..., 1:, :] = first, rows[..., :-1, :]
    return earlier


def final(first: Floats, rows: Floats) -> Floats:
    """Return what comes first for the next rows."""
    return rows if _side_by_side(first, rows) else rows[..., -1, :]


def one_step(first: Floats, rows: Floats) -> bool:
    """Whether no row depends on another."""
    return _side_by_side(first, rows) or rows.shape[-2] == 1


def forward_filled(first: Floats, rows: Floats) -> Floats:
    """Return the rows with each NaN replaced by the last value above it, or by `first`."""
    missing = np.isnan(rows)
    if not np.count_nonzero(missing):
        return rows
    if one_step(first, rows):
        return np.where(missing, first, rows)
    source = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None]))
    return np.take_along_axis(np.concatenate([first[None], rows]), source, 0)


def filled(rows: Floats) -> Floats:
    """As `forward_filled`, with each column's first value standing in for the NaN above it."""
    return forward_filled(rows[(~np.isnan(rows)).argmax(0), np.arange(rows.shape[1])], rows)


def moving_average(first: Floats, rows: Floats, rate: float) -> Floats:
    """Return the exponentially weighted averages of (..., n, m) rows, from (..., m) `first` on.

    The rows are at most a block, and finite.

    >>> moving_average(np.zeros(1), np.ones((3, 1)), 0.5).ravel()
    array([0.5  , 0.75 , 0.875])
    """
    if one_step(first, rows):
        averages: Floats = rows * rate + shifted(first, rows) * (1 - rate)
        return averages
    n = rows.shape[-2]
    (within, across), count = _decays(rate), -(-n // CHUNK)
    padded = np.zeros((*first.shape, count * CHUNK))
    padded[..., :n] = rows.mT
    chunks = padded.reshape(-1, CHUNK)
    # What each chunk inherits goes into its first row.
    ends = chunks.dot(within[:, -1]).reshape(-1, count)
    inherited = np.concatenate([first.reshape(-1, 1), ends[:, :-1]], 1).dot(across[:count, :count])
    chunks[:, 0] += inherited.ravel() * ((1 - rate) / rate)
    return np.reshape(chunks.dot(within), padded.shape)[..., :n].mT


@cache
def _decays(rate: float) -> tuple[Floats, Floats]:
    """Return the weights of each row in the later ones of its chunk, and of a chunk in those."""

    def powers(base: float, size: int) -> Floats:
        distance = np.abs(np.arange(size) - np.arange(size)[:, None])
        weights: Floats = np.triu(base**distance)
        return weights

    return rate * powers(1 - rate, CHUNK), powers((1 - rate) ** CHUNK, LONGEST_BLOCK // CHUNK)


def row_max(values: Floats) -> Floats:
    """Return the (..., n, 1) greatest of each row."""
    maxima: Floats = np.maximum.reduce(values, -1, keepdims=True)
    return maxima


def any_above(values: Floats, limit: float) -> bool:
    """At a fraction of the overhead of `max` or `any`."""
    return bool(np.count_nonzero(values > limit))


def clipped(values: Floats, limit: float | Floats) -> Floats:
    """Clip to plus and minus `limit`, at a fraction of the overhead of `np.clip`."""
    return np.maximum(np.minimum(values, limit), -limit)


def nan_to_zero(values: Floats) -> Floats:
    """Return 0 for NaN, at a fraction of the overhead of `np.nan_to_num`."""
    return np.where(np.isnan(values), 0, values)
