"""Anomaly alerts: one for each incident, and a new one for a new fault while another is open."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from rkhm_stream.monitor.alerts.evidence import Evidence
from rkhm_stream.monitor.clock import MINUTE
from rkhm_stream.monitor.columns import shifted
from rkhm_stream.monitor.scoring import CALM_SCORE, NOTICED
from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.phrases import ACCEPTED
from rkhm_stream.readings import SECOND, Flags

CALM_READINGS, LONG, MOST_CALM = 2, 20, 60  # calm readings end an alert; 1 more for each LONG
RELAPSE = 40  # readings; a variable that alerts again this soon has lulls, which the alert bridges
ONSET_READINGS, ONSET = 5, 2 * MINUTE * SECOND  # what goes wrong this soon is the same incident


@dataclass
class Incident:
    """`firing` describes its first reading, and `worst` the one with the largest error."""

    firing: Alert
    worst: Alert
    worst_error: float
    variables: list[str]
    patience: int = CALM_READINGS
    readings: int = 0
    calm: int = 0  # readings in a row

    @property
    def over(self) -> bool:
        return self.calm >= self.patience + min(self.readings // LONG, MOST_CALM)

    def describe_worst(self, evidence: Evidence, worst: tuple[int, list[str]] | None) -> None:
        """`worst` is a row, and the variables that the incident had at it."""
        if worst is not None:
            before, now = self.worst, evidence.alert(*worst)
            self.worst = replace(now, id=before.id, started=before.started, score=before.score)


@dataclass
class Anomalies:
    open: list[Incident] = field(default_factory=list)
    high: list[str] = field(default_factory=list)  # the variables over 1 in the last reading
    last_culprit: str | None = None  # of the alert that resolved last
    last_calm: int = 0  # readings since its score was high

    @property
    def variables(self) -> list[str]:
        """Those that take part in an open incident."""
        return [name for incident in self.open for name in incident.variables]

    def stay_calm(self, readings: int) -> Flags:
        """Do as `follow` does, when no incident is open and no score is above 1."""
        self.high, self.last_calm = [], self.last_calm + readings
        return np.zeros(readings, bool)

    def follow(self, evidence: Evidence) -> tuple[Flags, list[Alert]]:
        """Return which readings are under an alert, and the alerts that fire or resolve."""
        scores, high = evidence.judgement.score.tolist(), evidence.by_variable > 1
        under_alert = np.zeros(len(scores), bool)
        rising = high & ~shifted(evidence.among(self.high), high)
        self.high = evidence.names(high[-1])
        alerts: list[Alert] = []
        worst_rows: dict[str, tuple[int, list[str]]] = {}  # describing is costly, so it waits
        for row, (score, rises) in enumerate(zip(scores, rising.any(1).tolist(), strict=True)):
            self.last_calm += 1
            if rises or (score > 1 and not self.open):
                alerts += self._admit(evidence, row, rising[row])
            for incident in list(self.open):
                own_score, error, holding, read = evidence.of(incident.variables)[row]
                if error > incident.worst_error:
                    incident.worst_error = error
                    worst_rows[incident.firing.id] = row, list(incident.variables)
                if own_score > incident.worst.score:
                    incident.worst = replace(incident.worst, score=own_score)
                calm = max(holding, own_score if len(self.open) > 1 else score) < CALM_SCORE
                incident.readings += 1
                if read:  # a missing value is no sign of health
                    incident.calm = (incident.calm + 1) * calm
                if incident.over:
                    incident.describe_worst(evidence, worst_rows.get(incident.firing.id))
                    alerts.append(self.resolve(incident, int(evidence.times[row])))
            under_alert[row] = bool(self.open)
        for incident in self.open:
            incident.describe_worst(evidence, worst_rows.get(incident.firing.id))
        return under_alert, alerts

    def resolve(self, incident: Incident, time: int) -> Alert:
        self.open.remove(incident)
        self.last_culprit, self.last_calm = incident.firing.variables[0].name, incident.calm
        return replace(incident.worst, ended=max(time, incident.worst.started))

    def accept(self, incident: Incident, time: int, still_off: set[str]) -> Alert:
        """Resolve it. If it is still off, say so, or people would take that for a recovery."""
        alert = self.resolve(incident, time)
        if incident.calm or still_off.isdisjoint(incident.variables):
            return alert
        return replace(alert, summary=f"{alert.summary}; {ACCEPTED}")

    def resolve_all_but(self, variables: Collection[str], time: int) -> list[Alert]:
        """Resolve the incidents whose variables the model no longer has."""
        gone = [one for one in self.open if not set(one.variables).intersection(variables)]
        return [self.resolve(incident, time) for incident in gone]

    def _admit(self, evidence: Evidence, row: int, rising: Flags) -> list[Alert]:
        """Open an incident for the variables that have just gone over 1, or add them to one."""
        involved = evidence.by_variable[row] > NOTICED
        if self.open:
            taken = evidence.among(self.variables)
            if not (rising & ~taken).any():
                return []
            # A fault puts off the predictions of its peers. That is no fault of theirs.
            involved &= evidence.independent(row, taken) & ~taken
            if not (rising & involved).any():
                return []
            newest = self.open[-1]
            young = (
                newest.readings < ONSET_READINGS
                or evidence.times[row] - newest.firing.started < ONSET
            )
            if young or not evidence.stands_alone(row, rising & involved, taken):
                newest.variables += evidence.names(involved)
                return []
        variables = evidence.names(involved)
        alert = evidence.alert(row, variables)
        self.open.append(
            incident := Incident(alert, alert, evidence.of(variables)[row][1], variables)
        )
        if alert.variables[0].name == self.last_culprit and self.last_calm < RELAPSE:
            incident.patience += max(self.last_calm, RELAPSE // 4)
        return [alert]
