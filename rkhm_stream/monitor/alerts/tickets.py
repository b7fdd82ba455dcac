"""An open relation alert, and its words."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rkhm_stream import phrases
from rkhm_stream.monitor.alerts.evidence import parting
from rkhm_stream.monitor.bands import WIDTH
from rkhm_stream.monitor.drift import Comparison, Drift
from rkhm_stream.monitor.verdicts import Alert, Culprit, alert_id
from rkhm_stream.readings import Flags, Floats


class Context(NamedTuple):
    """What a review of the relations needs to know of the system."""

    system: str
    variables: tuple[str, ...]
    counters: Flags
    step: float  # seconds between readings
    sensitivity: float
    hold: float  # seconds that a steady distance stays under an alert
    matters: Callable[[Floats], Flags]  # whether a change of each variable is worth an alert
    learns: bool


@dataclass
class Ticket:
    """`distance` is from what the others imply, as of the last bucket."""

    alert: Alert
    distance: float
    steady_distance: float
    steady_since: int
    calm_buckets: int = 0  # buckets in a row

    @property
    def variable(self) -> str:
        return self.alert.variables[0].name


def level_alert(
    drift: Drift, seen: Comparison, row: int, column: int, score: float, context: Context
) -> Alert:
    """Say how far a variable is from what its drivers imply."""
    others, names = drift.drivers(column), phrases.short_names(context.variables)
    name, value = context.variables[column], seen.means.values[row]
    implied, distance = seen.implied[row, column], seen.distance[row, column]
    half = WIDTH * seen.deviation[row, column]
    amount = phrases.amount(abs(distance), abs(distance), name, bool(context.counters[column]))
    summary = (
        f"{names[name]} is {amount} {'above' if distance > 0 else 'below'} what "
        f"{phrases.joined([names[context.variables[other]] for other in others])} "
        f"{'implies' if len(others) == 1 else 'imply'}"
        f"{('', ', and rising', ', and falling')[drift.trend(column)]}"
    )
    band = float(implied), float(implied - half), float(implied + half)
    return _alert(
        context, int(seen.means.times[row]), [column, *others], value, float(score), band, summary
    )


def pair_alert(
    time: int, columns: list[int], values: Floats, score: float, context: Context
) -> Alert:
    """Say that the first variable no longer moves with the others."""
    names = phrases.short_names(context.variables)
    first, *others = (names[context.variables[column]] for column in columns)
    return _alert(context, time, columns, values, score, (np.nan,) * 3, parting(first, others))


def _alert(
    context: Context,
    time: int,
    columns: list[int],
    values: Floats,
    score: float,
    band: tuple[float, float, float],
    summary: str,
) -> Alert:
    def culprit(column: int, score: float, band: tuple[float, float, float]) -> Culprit:
        return Culprit(
            context.variables[column],
            score,
            float(values[column]),
            *band,
            bool(context.counters[column]),
        )

    culprits = (
        culprit(columns[0], score, band),
        *(culprit(other, 0.0, (np.nan,) * 3) for other in columns[1:]),
    )
    pairs = tuple((culprits[0].name, other.name) for other in culprits[1:])
    identity = alert_id(context.system, "relation", time, culprits[0].name)
    return Alert(identity, "relation", context.system, time, None, score, culprits, summary, pairs)
