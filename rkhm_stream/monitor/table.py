"""Gathers a batch's verdicts, part by part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.columns import Indices, selection
from rkhm_stream.monitor.intake.steps import Admitted
from rkhm_stream.monitor.judgement import Judgement
from rkhm_stream.monitor.verdicts import Alert, Status, Verdicts
from rkhm_stream.readings import Flags, Readings

WARMING, OK, SKIPPED = np.array([[Status.WARMING], [Status.OK], [Status.SKIPPED]], np.uint8)


class Judged(NamedTuple):
    variables: tuple[str, ...]  # the model's
    judgement: Judgement
    alert: Flags


Part = tuple[Admitted, Judged | None]  # readings between two refreshes, judged once warm


def gathered(readings: Readings, parts: list[Part], alerts: list[Alert]) -> Verdicts:
    """Return verdicts with a column for each variable that the system had in any part."""
    system, times, n, (first, judged) = readings.system, readings.times, len(readings), parts[0]
    variables = first.variables
    if judged and len(first.values) == n and variables == judged.variables:
        score, expected, low, high, error, blame = judged.judgement
        return Verdicts(
            system, variables, times, OK + judged.alert, score, judged.alert,
            first.values.copy(), expected, low, high, error, blame, tuple(alerts),
        )  # fmt: skip
    for own in dict.fromkeys(admitted.variables for admitted, _ in parts):
        variables = tuple(dict.fromkeys(variables + own))
    status, score, alert = SKIPPED.repeat(n), np.full(n, np.nan), np.zeros(n, bool)
    table = np.full((6, len(variables), n), np.nan).mT

    def cells(rows: slice | Indices, own: tuple[str, ...]) -> tuple[slice | Indices, ...]:
        if own == variables:
            return (rows,)
        return rows if isinstance(rows, slice) else rows[:, None], selection(variables, own)

    for admitted, judged in parts:
        rows = admitted.accepted
        status[rows], table[0][cells(rows, admitted.variables)] = WARMING, admitted.values
        if judged:
            status[rows], alert[rows] = OK + judged.alert, judged.alert
            score[rows], where = judged.judgement.score, cells(rows, judged.variables)
            for layer, column in zip(table[1:], judged.judgement[1:], strict=True):
                layer[where] = column
    value, expected, low, high, error, blame = table
    return Verdicts(
        system, variables, times, status, score, alert,
        value, expected, low, high, error, blame, tuple(alerts),
    )  # fmt: skip
