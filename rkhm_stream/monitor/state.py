"""All that a monitor must store to go on as if it had never stopped."""

from __future__ import annotations

from dataclasses import dataclass, field

from rkhm_stream.monitor.alerts.anomaly import Anomalies
from rkhm_stream.monitor.alerts.relation import RelationAlerts
from rkhm_stream.monitor.intake.steps import Intake
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Floats

FIRST_FIT = 32  # readings; from here to the end of the warm-up, scores only set the limits


@dataclass
class State:
    """The model is as of its last refresh. The `pending` readings have come since."""

    model: Model
    intake: Intake = field(default_factory=Intake)
    anomalies: Anomalies = field(default_factory=Anomalies)
    relation_alerts: RelationAlerts = field(default_factory=RelationAlerts)
    pending: list[Rows] = field(default_factory=list)
    refresh_at: int = FIRST_FIT  # the count of readings at the next refresh
    relations_learned_at: int = FIRST_FIT  # and when c_inv was last learned
    warm: bool = False
    last_error: tuple[tuple[str, ...], Floats] | None = None  # its variables, and its root
