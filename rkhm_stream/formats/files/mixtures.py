"""Notices a variable whose values belong to several series in turn."""

from __future__ import annotations

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import quoted
from rkhm_stream.readings import Flags, Floats, Readings

ROWS, COLUMNS = 1000, 20
LEAST_ROUNDS = 6
MOST_SERIES = 32
MOST_EVEN_SERIES = 5  # at even steps, a longer round is as likely a cycle of one series
APART = 10  # times further from the row before than from the row of the round before


def refuse_mixed_series(file: str, batch: Readings) -> None:
    values, steps = batch.values[:ROWS, :COLUMNS], np.diff(batch.times[:ROWS].astype(float))
    if len(values) < 2 * LEAST_ROUNDS or not np.all(steps > 0):
        return
    whole = np.flatnonzero((np.abs(values) < 1e100).all(axis=0))
    columns = [column for column in whole if np.ptp(values[:, column])]
    if not columns:
        return
    values = values[:, columns]
    bunched = np.percentile(steps, 98) > APART * np.percentile(steps, 40)
    most = min(MOST_SERIES if bunched else MOST_EVEN_SERIES, len(values) // LEAST_ROUNDS)
    near = _distance(values, 1)
    for count in range(2, most + 1):
        own = _distance(values, count)
        mixed = (APART * own < near) & (own > 0)  # what repeats exactly is a pattern
        if mixed.any() and not bunched:
            mixed &= _are_levels(values, count)
        # In one series, some other variable would move on smoothly.
        if mixed.any() and (2 * own <= near).all():
            name = batch.variables[columns[mixed.argmax()]]
            raise InputError(
                f"{file}: {quoted(name)} alternates between {count} levels, as if the rows of "
                f"{count} series took turns. Name the column that tells them apart in "
                "input.system. If it is one series, pass --set 'input.system=[]'."
            )


def _are_levels(values: Floats, count: int) -> Flags:
    """Say for each column whether its series never meet, and are not the steps of a sawtooth."""
    rounds = values[: len(values) // count * count].reshape(-1, count, values.shape[1])
    lows, highs = np.sort(rounds.min(axis=0), axis=0), np.sort(rounds.max(axis=0), axis=0)
    rises = np.diff(np.sort(rounds.mean(axis=0), axis=0), axis=0)
    sawtooth = (count > 3) & (np.ptp(rises, axis=0) < rises.min(axis=0) / 10)
    levels: Flags = (lows[1:] > highs[:-1]).all(axis=0) & ~sawtooth
    return levels


def _distance(values: Floats, lag: int) -> Floats:
    distances: Floats = np.abs(values[lag:] - values[:-lag]).mean(axis=0)
    return distances
