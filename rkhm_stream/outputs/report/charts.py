"""The numbers behind the report's charts, rounded to what a chart can show."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.verdicts import ErrorMatrix, Relations
from rkhm_stream.outputs.messages import Message, nullable
from rkhm_stream.outputs.peaks import Peaks, never_retracted
from rkhm_stream.outputs.report.recording import CLOSE_UP_POINTS, TRACES, CloseUp
from rkhm_stream.readings import Floats, Times

MOST_TRACED = 4  # variables of an incident
MOST_VARIABLES = 60  # rows of a heat map whose names can still be read
# A heat map's cell is one byte: this many levels for each doubling of 1 + score. 255 is no score.
BLAME_LEVELS, NO_SCORE = 32, 255
DIGITS = 3


def score_chart(peaks: Peaks, points: int) -> Message:
    peaks.thin(points)
    kept = never_retracted(peaks.times)
    return {
        "stride": peaks.stride,
        "times": milliseconds(peaks.times[kept]),
        "scores": significant(peaks.scores[kept]),
    }


def blame_chart(peaks: Peaks, variables: Sequence[str], points: int) -> Message:
    peaks.thin(points)
    kept = never_retracted(peaks.times)
    scores = peaks.cells[kept]
    shown = _greatest(np.fmax.reduce(scores, axis=0, initial=0), MOST_VARIABLES)
    levels = np.minimum(np.round(BLAME_LEVELS * np.log2(1 + scores[:, shown])), NO_SCORE - 1)
    cells = np.nan_to_num(levels, nan=NO_SCORE).astype(np.uint8).T
    return {
        "variables": [variables[column] for column in shown],
        "of": len(variables),
        "times": milliseconds(peaks.times[kept]),
        "levels": BLAME_LEVELS,
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def close_up_chart(close_up: CloseUp, columns: dict[str, int]) -> Message:
    peaks, alert = close_up.peaks, close_up.alert
    peaks.thin(CLOSE_UP_POINTS)
    kept = never_retracted(peaks.times)
    names = [
        c.name for c in alert.variables if columns.get(c.name, math.inf) < peaks.cells.shape[1]
    ]
    return {
        "stride": peaks.stride,
        "times": milliseconds(peaks.times[kept]),
        "traces": [_trace(name, peaks.cells[kept, columns[name]]) for name in names[:MOST_TRACED]],
        "errors": alert.errors and _error_chart(alert.errors),
    }


def relations_chart(relations: Relations, cells: int) -> Message:
    others = np.abs(relations.strength) * (1 - np.eye(len(relations.variables)))
    most = min(MOST_VARIABLES, math.isqrt(cells))
    shown = _greatest(np.fmax.reduce(others, axis=0, initial=0), most)
    return {
        "variables": [relations.variables[column] for column in shown],
        "of": len(relations.variables),
        "c_inv": significant(relations.c_inv[np.ix_(shown, shown)]),
        "strength": nullable(relations.strength[np.ix_(shown, shown)].round(2)),
    }


def milliseconds(times: Times) -> list[float]:
    whole, rest = np.divmod(times, 1_000_000)
    return list((times / 1e6 if rest.any() else whole).tolist())


def significant(values: Floats, digits: int = DIGITS) -> list[Any]:
    """
    >>> significant(np.array([0.012345, 98765.0, np.nan]))
    [0.0123, 98800.0, None]
    """
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return nullable(np.reshape(rounded, values.shape))


def _trace(name: str, cells: Floats) -> Message:
    """Keep enough digits for the band, which may be narrow beside the values: 1e9 ± 1."""
    low, high = (cells[:, TRACES.index(end)] for end in ("low", "high"))
    banded = np.isfinite(low) & np.isfinite(high) & (high > low)
    digits = 2 * DIGITS
    if banded.any():
        ratio = np.median(np.abs(high[banded]) / (high[banded] - low[banded]))
        digits = DIGITS + math.ceil(math.log10(max(ratio, 1)))
    return {"name": name, **dict(zip(TRACES, significant(cells.T, digits), strict=True))}


def _error_chart(errors: ErrorMatrix) -> Message:
    shown = _greatest(np.nan_to_num(np.diag(errors.values)), MOST_VARIABLES)
    return {
        "variables": [errors.variables[column] for column in shown],
        "of": len(errors.variables),
        "values": significant(errors.values[np.ix_(shown, shown)]),
    }


def _greatest(sizes: Floats, count: int) -> NDArray[np.intp]:
    """Return the indices of the `count` greatest, in their own order."""
    return np.sort(np.argsort(-sizes, kind="stable")[:count])
