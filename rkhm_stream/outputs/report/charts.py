"""The numbers behind the report's charts over time."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence

import numpy as np

from rkhm_stream.outputs.figures import (
    MOST_VARIABLES,
    error_figure,
    greatest,
    milliseconds,
    significant,
    trace,
)
from rkhm_stream.outputs.messages import Message
from rkhm_stream.outputs.peaks import Peaks, never_retracted
from rkhm_stream.outputs.report.recording import CLOSE_UP_POINTS, TRACES, CloseUp
from rkhm_stream.outputs.wording import ShortNames

MOST_TRACED = 4  # variables of an incident
# A heat map's cell is one byte: this many levels for each doubling of 1 + score. 255 is no score.
BLAME_LEVELS, NO_SCORE = 32, 255


def score_chart(peaks: Peaks, points: int) -> Message:
    peaks.thin(points)
    kept = never_retracted(peaks.times)
    return {
        "stride": peaks.stride,
        "times": milliseconds(peaks.times[kept]),
        "scores": significant(peaks.scores[kept]),
    }


def blame_chart(peaks: Peaks, variables: Sequence[str], points: int) -> Message:
    """Return a row for each variable that was ever off, or for the worst of those."""
    peaks.thin(points)
    kept = never_retracted(peaks.times)
    scores = peaks.cells[kept]
    highest = np.fmax.reduce(scores, axis=0, initial=0)
    off = int(np.count_nonzero(highest > 1))
    shown = greatest(highest, min(off, MOST_VARIABLES))
    levels = np.minimum(np.round(BLAME_LEVELS * np.log2(1 + scores[:, shown])), NO_SCORE - 1)
    cells = np.nan_to_num(levels, nan=NO_SCORE).astype(np.uint8).T
    return {
        "variables": [variables[column] for column in shown],
        "off": off,
        "of": len(variables),
        "times": milliseconds(peaks.times[kept]),
        "levels": BLAME_LEVELS,
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def close_up_chart(close_up: CloseUp, columns: dict[str, int], names: ShortNames) -> Message:
    peaks, alert = close_up.peaks, close_up.alert
    peaks.thin(CLOSE_UP_POINTS)
    kept = never_retracted(peaks.times)
    traced = [c for c in alert.variables if columns.get(c.name, math.inf) < peaks.cells.shape[1]]
    traces = []
    for culprit in traced[:MOST_TRACED]:
        lines = dict(zip(TRACES, peaks.cells[kept, columns[culprit.name]].T, strict=True))
        traces.append(trace(culprit.name, names, culprit.rate, lines))
    return {
        "stride": peaks.stride,
        "times": milliseconds(peaks.times[kept]),
        "traces": traces,
        "errors": alert.errors and error_figure(alert.errors, names),
    }
