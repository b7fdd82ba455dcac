"""An open anomaly: what fired, and the worst that each variable has done since."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rkhm_stream.monitor import findings
from rkhm_stream.monitor.alerts import alert_id, anomaly_summary
from rkhm_stream.monitor.columns import NEW, select
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix
from rkhm_stream.readings import Floats

LISTED, LEAST_SHARE = 8, 0.2  # an alert lists at most so many, each with this of the first's blame
DIGITS = 6  # scores are compared at this many decimals, so that rounding picks no other reading


@dataclass(frozen=True)
class Evidence:
    """A batch's readings. `table` is (6, n, m): a `Culprit`'s five numbers, then 1 if stuck."""

    model: Model
    seen: Prediction
    kind: str
    table: Floats


@dataclass
class Incident:
    firing: Alert
    variables: tuple[str, ...]
    blame: Floats  # (m,) sums of scores
    worst: Floats  # (6, m) of `Evidence.table`, at each variable's highest score
    errors: ErrorMatrix | None  # at the highest score of all
    pairs: dict[str, tuple[tuple[str, str], ...]]  # by variable, at its highest score

    @classmethod
    def begin(cls, system: str, time: int, evidence: Evidence, row: int) -> Incident:
        m = len(evidence.model.variables)
        blank = Alert(alert_id(system, "anomaly", time), "anomaly", system, time, None, 0, (), "")
        incident = cls(blank, evidence.model.variables, np.zeros(m), np.zeros((6, m)), None, {})
        incident.add(evidence, row, row + 1)
        incident.firing = incident.described(None)
        return incident

    def add(self, evidence: Evidence, first: int, end: int) -> None:
        """Take in the rows from `first` to before `end`."""
        if first == end:
            return
        model, seen = evidence.model, evidence.seen
        if model.variables != self.variables:
            place = {name: column for column, name in enumerate(self.variables)}
            columns = np.array([place.get(name, NEW) for name in model.variables])
            self.blame, self.worst = select(self.blame, columns), select(self.worst, columns)
            self.variables = model.variables
        scores = evidence.table[0, first:end].round(DIGITS)
        self.blame = self.blame + scores.sum(0)
        rows, peaks = first + scores.argmax(0), scores.max(0)
        known = self.worst[0].round(DIGITS)
        worse = np.flatnonzero(peaks > known)
        if peaks.max() > known.max():
            row = first + int(scores.max(1).argmax())
            self.errors = findings.error_matrix(
                model, findings.Residual.of(seen, row), evidence.kind
            )
        self.worst = self.worst.copy()
        self.worst[:, worse] = evidence.table[:, rows[worse], worse]
        for column in worse[peaks[worse] > 1].tolist():
            self.pairs[self.variables[column]] = findings.parted_pairs(
                model, seen, rows[column], column
            )

    def described(self, ended: int | None) -> Alert:
        order = np.argsort(-self.blame.round(DIGITS), kind="stable")[:LISTED]
        order = order[self.blame[order] >= LEAST_SHARE * self.blame[order[0]]].tolist()
        culprits = tuple(Culprit(self.variables[c], *self.worst[:5, c].tolist()) for c in order)
        stuck = frozenset(self.variables[c] for c in order if self.worst[5, c])
        pairs = self.pairs.get(culprits[0].name, ())
        return replace(
            self.firing,
            ended=ended,
            score=max(float(self.worst[0].max()), self.firing.score),
            variables=culprits,
            summary=anomaly_summary(culprits, stuck, pairs),
            pairs=pairs,
            errors=self.errors,
        )
