"""Which variables a model covers: newcomers join, constants that move restart, the absent leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rkhm_stream.monitor.columns import Indices, filled, held
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned import clock
from rkhm_stream.monitor.learned.laws import LONGEST_DELAY
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.readings import Flags, Floats

STRAY = 10.0  # times the range of all but the two highest and lowest values
BLIP_MEMORY, ROUTINE_BLIPS = 2048, 2.3  # three blips of a constant in some thousand readings
LIVELY_MOVES = 16  # a constant that moves this often has woken up, and its past is dropped


def woken(model: Model, seen: Prediction, young: bool) -> frozenset[str]:
    """Count the constants' blips in a block, and return those whose moves are now routine."""
    away = model.fit.constant & seen.seen & (seen.z != 0)
    blips = (away & seen.moved).sum(0)
    model.blips = np.exp(-len(away) / BLIP_MEMORY) * model.blips + blips
    routine = (model.blips > ROUTINE_BLIPS) | (away.sum(0) > seen.seen.sum(0) / 2)
    awake = routine | (young & (model.blips > 1))
    return frozenset(model.variables[column] for column in np.flatnonzero(awake & away.any(0)))


def enrol(
    model: Model, variables: tuple[str, ...], rows: Rows, afresh: frozenset[str], lags: int
) -> None:
    """Make the model cover `variables`, starting those new to it from their recent `rows`."""
    new = [name not in model.variables or name in afresh for name in variables]
    columns, first = np.flatnonzero(new), not model.variables
    model.select(variables, afresh)
    if not len(columns):
        return
    clocks = clock.features(rows.minutes)
    restarted = np.array([variables[column] in afresh for column in columns])
    values = _screened(rows.values[:, columns], restarted)
    starts = np.array(
        [0 if first else _start(*pair) for pair in zip(values.T, restarted, strict=True)]
    )
    values = filled(values)
    for start in np.unique(starts):
        group = starts == start
        moves = _share_of_moves(rows.values[start:, columns[group]])
        model.baseline.seed(columns[group], clocks[start:], values[start:, group], moves)
    model.refit()
    _start_carry(model, columns, values[-1], rows)
    if first:
        model.learn_paper(model.fit.standardised(values), None, 1.0, lags)
        model.readings += len(rows)


def first_relations(names: tuple[str, ...], rows: Rows, lags: int) -> Relations | None:
    """Return the relations in too few readings to warm a model up."""
    usable = np.flatnonzero((~np.isnan(rows.values)).sum(0) >= 2)
    if not len(usable):
        return None
    model, variables = Model(), tuple(names[column] for column in usable)
    enrol(model, variables, rows.with_values(rows.values[:, usable]), frozenset(), lags)
    return model.relations.relations(variables)


def _screened(values: Floats, restarted: Flags) -> Floats:
    """Leave out stray values such as -9999, which no model is there yet to refuse.

    The rare blips of a `restarted` constant are what it is being started again for.
    """
    ordered = np.sort(values, axis=0)
    count, columns = (~np.isnan(values)).sum(0), np.arange(values.shape[1])
    skip = np.minimum(2, (count - 1) // 4)
    low, high = ordered[skip, columns], ordered[count - 1 - skip, columns]
    margin = np.where(restarted & (high == low), np.inf, STRAY * (high - low))
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)


def _start(values: Floats, was_constant: bool) -> int:
    """Return the row from which a variable's values describe it."""
    rows = np.flatnonzero(~np.isnan(values))
    moved = rows[values[rows] != values[rows[0]]]
    woke = was_constant and len(moved) >= max(LIVELY_MOVES, (rows >= moved[:1].sum()).sum() / 2)
    return int(min(moved[0] if woke else rows[0], len(values) - 2))


def _share_of_moves(values: Floats) -> Floats:
    last = held(np.full(values.shape[1], np.nan), values)
    moves = (np.abs(np.diff(last, axis=0)) > 0).sum(0)
    share: Floats = moves / np.maximum((~np.isnan(values)).sum(0) - 1, 1)
    return share


def _start_carry(model: Model, columns: Indices, last: Floats, rows: Rows) -> None:
    fit, trail = model.fit, model.carry.trail
    values = fit.mean.copy()
    values[columns] = last
    z = fit.standardised(values)
    level = z - fit.usual(clock.features(rows.minutes[-1:]))[0]
    trail.z[columns], trail.last[columns] = z[columns], last
    trail.level[columns] = trail.drift[columns] = level[columns]
    trail.recent[-len(rows) :, columns] = rows.values[-LONGEST_DELAY:, columns]
    model.jump_variance[columns] = fit.level_deviation[columns] ** 2
    model.carry = replace(model.carry, minute=int(rows.minutes[-1]))
