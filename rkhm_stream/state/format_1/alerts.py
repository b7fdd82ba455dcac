"""Format 1's open alerts, and how long its pairs had held."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.alerts.anomaly import Incident
from rkhm_stream.monitor.alerts.tickets import Ticket
from rkhm_stream.monitor.clock import DAY
from rkhm_stream.monitor.columns import select_square, selection
from rkhm_stream.monitor.state import State
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix
from rkhm_stream.readings import SECOND
from rkhm_stream.state.frames import Tree

OLD_WINDOW = 64  # readings, in which a pair's time together was counted


def convert(tree: Tree, state: State, step: float) -> None:
    variables, now, tickets = (
        state.model.variables,
        state.intake.timeline.last or 0,
        state.relation_alerts,
    )
    if old := tree["incident"]:
        alert = _alert(old["firing"])
        named = [one.name for one in alert.variables]
        named += [
            name
            for name, peak in zip(old["variables"], old["peak"], strict=True)
            if peak > 1 and name not in named
        ]
        readings = max(round((now - alert.started) / SECOND / step), 0) + 1
        state.anomalies.open.append(Incident(alert, alert, 0.0, named, readings=readings))

    watch, age = tree["watch"], tree["model"]["days"] * DAY
    tickets.pairs.held = (
        select_square(watch["record"][0], selection(watch["variables"], variables))
        * OLD_WINDOW
        * step
    )
    tickets.pairs.age, tickets.compared = age, np.full(len(variables), age)
    tickets.held = (tickets.pairs.held * (1 - np.eye(len(variables)))).max(1)
    if watch["open"]:
        alert = _alert(watch["open"])
        tickets.open.append(Ticket(alert, 0.0, 0.0, now))
        for pair in alert.pairs:
            if set(pair) <= set(variables):
                one, other = map(variables.index, pair)
                tickets.pairs.parted[[one, other], [other, one]] = True


def _alert(old: Tree) -> Alert:
    errors = old["errors"] and ErrorMatrix(
        tuple(old["errors"]["variables"]), old["errors"]["values"]
    )
    keys = "name", "score", "value", "expected", "low", "high"
    culprits = tuple(Culprit(*(one[key] for key in keys)) for one in old["variables"])
    pairs = tuple((one, other) for one, other in old["pairs"])
    return Alert(
        old["id"], old["kind"], old["system"], old["started"], old["ended"], old["score"],
        culprits, old["summary"], pairs, errors,
    )  # fmt: skip
