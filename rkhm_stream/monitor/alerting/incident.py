"""An open anomaly: what fired, and the worst that each variable has done since."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rkhm_stream.monitor.alerting.alerts import alert_id, anomaly_summary
from rkhm_stream.monitor.columns import select, selection
from rkhm_stream.monitor.judging import findings
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix
from rkhm_stream.readings import Floats

LISTED, LEAST_SHARE = 8, 0.33  # an alert lists at most so many, each with this of the first's blame
DIGITS = 6  # scores are compared at this many decimals, so that rounding picks no other reading
IN_BAND = 0.4  # a score lingers after a spike, and a reading that is back in its band tells less
FACTS = SCORE, VALUE, EXPECTED, LOW, HIGH, STUCK = range(6)


@dataclass(frozen=True)
class Evidence:
    """A batch's readings; `table` is (FACTS, n, m)."""

    model: Model
    seen: Prediction
    kind: str
    table: Floats
    counters: tuple[str, ...]


@dataclass
class Incident:
    firing: Alert
    variables: tuple[str, ...]
    blame: Floats  # (m,) sums of scores
    peak: Floats  # (m,) highest scores
    worst: Floats  # (FACTS, m) of each variable's most telling reading
    errors: ErrorMatrix | None  # of the most telling of all
    pairs: dict[str, tuple[tuple[str, str], ...]]  # by variable, in its most telling reading

    @classmethod
    def begin(cls, system: str, time: int, evidence: Evidence, row: int) -> Incident:
        variables = evidence.model.variables
        blank = Alert(alert_id(system, "anomaly", time), "anomaly", system, time, None, 0, (), "")
        none, facts = np.zeros(len(variables)), np.zeros((len(FACTS), len(variables)))
        incident = cls(blank, variables, none, none, facts, None, {})
        incident.add(evidence, row, row + 1)
        incident.firing = incident.described(None, evidence.counters)
        return incident

    def add(self, evidence: Evidence, first: int, end: int) -> None:
        """Take in the rows from `first` to before `end`."""
        if first == end:
            return
        model, seen, table = evidence.model, evidence.seen, evidence.table[:, first:end]
        if model.variables != self.variables:
            columns, self.variables = selection(self.variables, model.variables), model.variables
            self.blame, self.peak = select(self.blame, columns), select(self.peak, columns)
            self.worst = select(self.worst, columns)
        self.blame = self.blame + table[SCORE].round(DIGITS).sum(0)
        self.peak = np.maximum(self.peak, table[SCORE].max(0))
        telling, known = _telling(table), _telling(self.worst)
        rows, worse = telling.argmax(0), np.flatnonzero(telling.max(0) > known)
        if telling.max() > known.max():
            residual = findings.Residual.of(seen, first + int(telling.max(1).argmax()))
            self.errors = findings.error_matrix(model, residual, evidence.kind)
        self.worst = self.worst.copy()
        self.worst[:, worse] = table[:, rows[worse], worse]
        for column in worse.tolist():
            self.pairs.pop(self.variables[column], None)
            if self.worst[SCORE, column] > 1:
                pairs = findings.parted_pairs(model, seen, first + rows[column], column)
                self.pairs[self.variables[column]] = pairs

    def described(self, ended: int | None, counters: tuple[str, ...]) -> Alert:
        order = np.argsort(-self.blame.round(DIGITS), kind="stable")[:LISTED]
        order = order[self.blame[order] >= LEAST_SHARE * self.blame[order[0]]].tolist()
        culprits = tuple(
            Culprit(self.variables[c], float(self.peak[c]), *self.worst[VALUE:STUCK, c].tolist())
            for c in order
        )
        culprits = tuple(replace(one, rate=one.name in counters) for one in culprits)
        stuck = frozenset(self.variables[c] for c in order if self.worst[STUCK, c])
        pairs = self.pairs.get(culprits[0].name, ())
        return replace(
            self.firing,
            ended=ended,
            score=max(float(self.peak.max()), self.firing.score),
            variables=culprits,
            summary=anomaly_summary(culprits, stuck, pairs, self.variables),
            pairs=pairs,
            errors=self.errors,
        )


def _telling(facts: Floats) -> Floats:
    inside = (facts[LOW] <= facts[VALUE]) & (facts[VALUE] <= facts[HIGH]) & (facts[STUCK] == 0)
    telling: Floats = (facts[SCORE] * np.where(inside, IN_BAND, 1)).round(DIGITS)
    return telling
