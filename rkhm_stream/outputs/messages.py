"""Verdicts, alerts and relations as the JSON that files, topics and the API carry.

JSON has no NaN or infinity, so both become null.
"""

from __future__ import annotations

import math
from typing import Any

import msgspec
import numpy as np

from rkhm_stream.monitor.verdicts import Alert, Relations, Status, Verdicts
from rkhm_stream.readings import Floats, iso_time

Message = dict[str, Any]

STATUS_NAMES = tuple(status.name.lower() for status in Status)


class _Variable(msgspec.Struct, gc=False):
    value: float
    expected: float
    low: float
    high: float
    error: float
    score: float


class _Verdict(msgspec.Struct, gc=False):
    system: str
    time: str
    status: str
    score: float
    alert: bool
    variables: dict[str, _Variable]


def verdict_lines(verdicts: Verdicts, rows: slice = slice(None)) -> list[bytes]:
    """Return each verdict as one line of JSON, without the line's end."""
    fields = (
        verdicts.value,
        verdicts.expected,
        verdicts.low,
        verdicts.high,
        verdicts.error,
        verdicts.variable_score,
    )
    cells = list(map(_Variable, *(field[rows].ravel().tolist() for field in fields)))
    # A batch has columns for variables that its first readings never heard of. Leaving those
    # out makes a message the same however the readings were batched.
    unknown = np.isnan(verdicts.value[rows]) & np.isnan(verdicts.expected[rows])
    names, width = verdicts.variables, len(verdicts.variables)
    variables = [
        dict(zip(names, cells[row * width : (row + 1) * width], strict=True))
        for row in range(len(unknown))
    ]
    for row, column in zip(*(part.tolist() for part in unknown.nonzero()), strict=True):
        del variables[row][names[column]]
    messages = map(
        _Verdict,
        [verdicts.system] * len(variables),
        map(iso_time, verdicts.times[rows].tolist()),
        map(STATUS_NAMES.__getitem__, verdicts.status[rows].tolist()),
        verdicts.score[rows].tolist(),
        verdicts.alert[rows].tolist(),
        variables,
    )
    return list(map(msgspec.json.encode, messages))


def verdict_message(verdicts: Verdicts, row: int) -> Message:
    """Return the verdict at `row`, which may count from the end."""
    row = range(len(verdicts))[row]
    message: Message = msgspec.json.decode(verdict_lines(verdicts, slice(row, row + 1))[0])
    return message


def alert_message(alert: Alert) -> Message:
    return {
        "id": alert.id,
        "kind": alert.kind,
        "state": alert.state,
        "system": alert.system,
        "started": iso_time(alert.started),
        "ended": None if alert.ended is None else iso_time(alert.ended),
        "score": _number(alert.score),
        "variables": [
            {
                "name": culprit.name,
                "score": _number(culprit.score),
                "value": _number(culprit.value),
                "expected": _number(culprit.expected),
                "low": _number(culprit.low),
                "high": _number(culprit.high),
                "rate": culprit.rate,
            }
            for culprit in alert.variables
        ],
        "pairs": [list(pair) for pair in alert.pairs],
        "summary": alert.summary,
    }


def relations_message(relations: Relations) -> Message:
    message: Message = {
        "variables": list(relations.variables),
        "c_inv": nullable(relations.c_inv),
        "strength": nullable(relations.strength),
    }
    if relations.lag is not None:
        message["lag"] = relations.lag.tolist()
    return message


def nullable(values: Floats) -> list[Any]:
    """Return an array as nested lists, with None for what is not finite.

    >>> nullable(np.array([[1.5, np.nan], [np.inf, 0.0]]))
    [[1.5, None], [None, 0.0]]
    """
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
