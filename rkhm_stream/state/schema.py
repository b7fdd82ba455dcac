"""The stored form of a monitor's state: a tree of arrays and plain values.

The tags and keys in `SCHEMA` are the format. To rename a class, change it here and keep its
tag. To rename a field, write its key as `stored=field`. Any other change needs a migration.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rkhm.dynamics import Transitions
from rkhm.linear import Moments
from rkhm.readout import ReadOut
from rkhm.transfer import Transfer
from rkhm_stream.monitor.alerts.anomaly import Anomalies, Incident
from rkhm_stream.monitor.alerts.pairs import Pairs
from rkhm_stream.monitor.alerts.relation import RelationAlerts
from rkhm_stream.monitor.alerts.tickets import Ticket
from rkhm_stream.monitor.bands import Band
from rkhm_stream.monitor.calibration import Calibration
from rkhm_stream.monitor.correction import Correction
from rkhm_stream.monitor.drift import Drift
from rkhm_stream.monitor.intake.counters import Counters
from rkhm_stream.monitor.intake.roster import Roster
from rkhm_stream.monitor.intake.steps import Intake
from rkhm_stream.monitor.intake.timeline import Timeline
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.predictors.change_filter import ChangeFilter
from rkhm_stream.monitor.predictors.changes import Changes
from rkhm_stream.monitor.predictors.events import Event
from rkhm_stream.monitor.predictors.jobs import Job
from rkhm_stream.monitor.predictors.law_search import FittedLaw
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.predictors.level import Level
from rkhm_stream.monitor.predictors.linear import Linear
from rkhm_stream.monitor.predictors.paper import Paper
from rkhm_stream.monitor.predictors.rhythm import Rhythm
from rkhm_stream.monitor.predictors.routine import Routine
from rkhm_stream.monitor.predictors.seasonal import Seasonal
from rkhm_stream.monitor.predictors.stuck import Stuck
from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.monitor.relations import LastingRelations
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages
from rkhm_stream.monitor.screening import Screen
from rkhm_stream.monitor.state import State
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix
from rkhm_stream.state.frames import Tree

TAG = "is"
SCHEMA: dict[str, tuple[type, str]] = {
    "monitor": (
        State,
        "model intake anomalies relation_alerts pending refresh_at "
        "relations_learned_at warm last_error",
    ),
    "rows": (Rows, "times clock since_gap values"),
    # Intake
    "intake": (Intake, "timeline roster counters clock"),
    "timeline": (Timeline, "count last_gap last step recent_steps gaps doubted skipped"),
    "roster": (Roster, "names history absent"),
    "counters": (Counters, "kinds rated last fastest"),
    # The model
    "model": (
        Model,
        "predictors averages calibration correction variables age band screen relations",
    ),
    "averages": (Averages, "breadth errors lasting"),
    "calibration": (Calibration, "lasting peaks system"),
    "histograms": (Histograms, "counts"),
    "correction": (Correction, "lag_sums bias hour_sums days tolerance"),
    "band": (Band, "sizes floor"),
    "screen": (Screen, "record average withheld displaced"),
    "relations": (LastingRelations, "transfer weight plain centred recent mean"),
    "transfer": (Transfer, "linear anchors weights transitions value_sums"),
    "transitions": (Transitions, "own onward"),
    "moments": (Moments, "weight mean scatter"),
    # Predictors
    "seasonal": (Seasonal, "state rhythm changes"),
    "rhythm": (Rhythm, "moments features moves"),
    "changes": (Changes, "offset latest projection undone is_large"),
    "change_filter": (ChangeFilter, "state"),
    "routine": (Routine, "state change events under_way jobs"),
    "event": (Event, "start end size is_jump landing"),
    "job": (Job, "column last period slack runs since"),
    "level": (Level, "state sums"),
    "linear": (Linear, "state rhythm"),
    "laws": (Laws, "state delays laws sample unsampled offered searched fitted"),
    "law": (FittedLaw, "columns delays centre scale readout error least_error"),
    "readout": (ReadOut, "gamma anchors weights slopes root reach"),
    "stuck": (Stuck, "state longest extremes net_moves"),
    "paper": (Paper, "state rhythm transfer"),
    # Alerts
    "anomalies": (Anomalies, "open high last_culprit last_calm"),
    "incident": (Incident, "firing worst worst_error variables patience readings calm"),
    "relation_alerts": (
        RelationAlerts,
        "drift pairs open fired compared held average lapsing streak",
    ),
    "drift": (Drift, "unfinished end waiting moments laws offset withheld_seconds"),
    "pairs": (Pairs, "held apart parted score age"),
    "ticket": (Ticket, "alert distance steady_distance steady_since calm_buckets"),
    "alert": (Alert, "id kind system started ended score variables summary pairs errors"),
    "culprit": (Culprit, "name score value expected low high rate"),
    "errors": (ErrorMatrix, "variables values"),
}
FIELDS = {
    tag: {key.partition("=")[0]: key.rpartition("=")[2] for key in keys.split()}
    for tag, (_, keys) in SCHEMA.items()
}
_TAGS = {kind: tag for tag, (kind, _) in SCHEMA.items()}


def dump(value: Any) -> Any:
    """Return a tree, which shares arrays with the value until it has been encoded."""
    if tag := _TAGS.get(type(value)):
        return {TAG: tag} | {key: dump(getattr(value, name)) for key, name in FIELDS[tag].items()}
    if isinstance(value, list):
        if value and all(isinstance(item, Event) for item in value):  # there are many of these
            return {TAG: "events", "items": np.array(value, float)}
        return [dump(item) for item in value]
    if isinstance(value, tuple):
        return {TAG: "tuple", "items": dump(list(value))}
    if isinstance(value, dict):
        return {TAG: "dict", "items": [[key, dump(item)] for key, item in value.items()]}
    return value.item() if isinstance(value, np.generic) else value


def load(tree: Tree) -> State:
    """Return a state with arrays of its own."""
    if not isinstance(state := _load(tree), State):
        raise ValueError("it is no monitor")
    return state


def _load(node: Any) -> Any:
    if isinstance(node, list):
        return [_load(item) for item in node]
    if not isinstance(node, dict):
        return node.copy() if isinstance(node, np.ndarray) else node
    tag = node[TAG]
    if tag == "events":
        return [
            Event(start, end, size, bool(jump), to)
            for start, end, size, jump, to in node["items"].tolist()
        ]
    if tag in ("tuple", "dict"):
        return (tuple if tag == "tuple" else dict)(_load(node["items"]))
    # A default in place of a stored field would silently lose what was learned.
    if odd := FIELDS[tag].keys() ^ (node.keys() - {TAG}):
        raise ValueError(f"{tag}.{min(odd)} is missing or not known")
    return SCHEMA[tag][0](**{name: _load(node[key]) for key, name in FIELDS[tag].items()})
