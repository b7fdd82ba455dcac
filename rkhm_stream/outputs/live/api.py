"""The JSON of /api/systems. The encoder turns NaN into null."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.verdicts import Status, Verdicts
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.view import COLUMNS, LastReading, SystemView, columns_for
from rkhm_stream.outputs.messages import Message, alert_message, verdict_message
from rkhm_stream.outputs.wording import strongest_relations
from rkhm_stream.readings import SECOND, Floats, iso_time


def fleet_message(fleet: Fleet) -> Message:
    """Return every system in brief, the worst first."""
    problem = fleet.member.not_ready()
    systems = [_summary(view) for view in sorted(fleet.views(), key=SystemView.rank)]
    return {"ready": problem is None, "problem": problem, "systems": systems}


def system_message(view: SystemView) -> Message:
    """Return one system in full. Every matrix is in the order of `variables`."""
    variables, last, errors, relations = view.variables, view.last, view.errors, view.relations
    times, scores = view.recent
    message = _summary(view) | {
        "verdict": last and _verdict(view.name, last),
        "variables": variables,
        "silent": view.silent,
        "recent": {"times": (times // (SECOND // 1000)).tolist(), "scores": scores.tolist()},
        "error": errors and _ordered(variables, errors.variables, errors.values).tolist(),
        "c_inv": None,
        "strength": None,
        "strongest": strongest_relations(relations) if relations else [],
    }
    if relations:
        matrices = {"c_inv": relations.c_inv, "strength": relations.strength}
        if relations.lag is not None:
            matrices["lag"] = relations.lag.astype(object)  # stays whole beside a NaN
        for name, matrix in matrices.items():
            message[name] = _ordered(variables, relations.variables, matrix).tolist()
    return message


def _summary(view: SystemView) -> Message:
    last_time = view.last_time
    alerts = [alert for _, alert in view.alerts.open.values()]
    if any(alert.kind == "anomaly" for alert in alerts):
        status = Status.ALERT
    else:
        status = Status.OK if view.ready else Status.WARMING
    return {
        "system": view.name,
        "status": status.name.lower(),
        "score": view.score,
        "time": None if last_time is None else iso_time(last_time),
        "readings": view.count,
        "alerts": [alert_message(alert) for alert in alerts],
    }


def _verdict(system: str, last: LastReading) -> Message:
    verdicts = Verdicts(
        system=system,
        variables=last.variables,
        times=np.array([last.time]),
        status=np.array([last.status], np.uint8),
        score=np.array([last.score]),
        alert=np.array([last.alert]),
        alerts=(),
        **dict(zip(COLUMNS, last.columns[:, np.newaxis], strict=True)),
    )
    return verdict_message(verdicts, 0)


def _ordered(wanted: tuple[str, ...], present: tuple[str, ...], matrix: Floats) -> Floats:
    return columns_for(wanted, present, columns_for(wanted, present, matrix).T).T
