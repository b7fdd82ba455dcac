"""What the status page shows, ready to draw. Unlike the API's JSON, it may change freely."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

import numpy as np

from rkhm_stream.monitor.refresh import WARM_UP
from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.outputs import figures
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.view import COLUMNS, SystemView, columns_for
from rkhm_stream.outputs.messages import Message
from rkhm_stream.outputs.wording import Clock, ShortNames
from rkhm_stream.phrases import HAIRLINE, amount, band, resolution_beside

RECENT_ALERTS = 100  # of all systems together
UNKNOWN = "\N{EN DASH}"


def status_message(fleet: Fleet, wanted: str) -> Message:
    """Return every system in a line, and the `wanted` one, or else the worst, in full."""
    views = sorted(fleet.views(), key=SystemView.rank)
    shown = fleet.view(wanted) if wanted else next(iter(views), None)
    return {
        "problem": fleet.member.not_ready(),
        "systems": [_line(view) for view in views],
        "recentAlerts": _latest(alert for view in views for alert in view.alerts.recent),
        "system": shown and _system(shown),
    }


def _line(view: SystemView) -> Message:
    worst = next(iter(view.alerts.worst_first), None)
    return {
        "name": view.name,
        "state": worst.kind if worst else "ok" if view.ready else "warming",
        "summary": worst and worst.summary,
        "score": view.score,
    }


def _system(view: SystemView) -> Message:
    names, errors, relations = ShortNames(view.variables), view.errors, view.relations
    times, scores = view.recent
    law_points, most = figures.MOST_LAWS * figures.LAW_POINTS, figures.MOST_VARIABLES
    return _line(view) | {
        "ready": view.ready,
        "warmUp": WARM_UP,
        "readings": view.count,
        "time": None if view.last_time is None else view.last_time / 1e6,
        "openAlerts": [_alert(alert) for alert in view.alerts.worst_first],
        "recentAlerts": _latest(view.alerts.recent),
        "recent": {"times": figures.milliseconds(times), "scores": figures.significant(scores)},
        "variables": _variables(view, names),
        "laws": figures.law_figures(view.laws, names, view.counters, law_points),
        "relations": relations and figures.relations_figure(relations, names, most),
        "errors": errors and figures.error_figure(errors, names),
    }


def _latest(alerts: Iterable[Alert]) -> list[Message]:
    """An alert is as recent as the last thing that it did: fire, or resolve."""
    latest = heapq.nlargest(RECENT_ALERTS, alerts, lambda alert: alert.ended or alert.started)
    return [_alert(alert) for alert in latest]


def _alert(alert: Alert) -> Message:
    ended = alert.ended
    return {
        "system": alert.system,
        "kind": alert.kind,
        "started": alert.started / 1e6,
        "ended": None if ended is None else ended / 1e6,
        "lasted": None if ended is None else Clock("UTC").duration(ended - alert.started),
        "summary": alert.summary,
    }


def _variables(view: SystemView, names: ShortNames) -> list[Message]:
    """Only variables of note move up, so that calm rows stay where the eye left them."""
    variables, last = view.variables, view.last
    table = np.full((len(COLUMNS), len(variables)), np.nan)
    if last:
        table = columns_for(variables, last.variables, last.known)
    blamed = {culprit.name for alert in view.alerts.worst_first for culprit in alert.variables}
    ranked = []
    for name, column in zip(variables, table.T.tolist(), strict=True):
        silent = name in view.silent
        facts = dict(zip(COLUMNS, [math.nan] * len(column) if silent else column, strict=True))
        value, low, high, score = (facts[key] for key in ("value", "low", "high", "variable_score"))
        constant = low <= value <= high and high - low <= HAIRLINE * max(abs(value), HAIRLINE)
        rank = _rank(score, of_note=silent or name in blamed, constant=constant)
        row = {"name": names[name], "fullName": name, "silent": silent, "score": score}
        if constant:  # its band is as narrow as rounding, which is no reason to show ten digits
            low = high = value
        ranked.append((rank, row | _numbers(value, low, high, name, name in view.counters)))
    return [row for _, row in sorted(ranked, key=lambda pair: -pair[0])]


def _rank(score: float, *, of_note: bool, constant: bool) -> float:
    if score > 1:
        return score
    if of_note:
        return 1
    return -1 if constant else 0


def _numbers(value: float, low: float, high: float, name: str, rate: bool) -> Message:
    """`place` runs from 0 at the band's low end to 1 at its high end."""
    seen = amount(value, resolution_beside(value, low, high), name, rate)
    return {
        "value": seen if math.isfinite(value) else UNKNOWN,
        "band": band(low, high, name, rate) if math.isfinite(high - low) else UNKNOWN,
        "place": (value - low) / (high - low) if high > low else None,
    }
