"""What scrapes and the API may know of one system."""

from __future__ import annotations

import math
import time
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import ErrorMatrix, Law, Relations, Status, Verdicts
from rkhm_stream.outputs.figures import MOST_LAWS
from rkhm_stream.outputs.live.pairs import leading_pairs
from rkhm_stream.outputs.live.tally import AlertTally
from rkhm_stream.outputs.wording import telling_first
from rkhm_stream.readings import Floats, Times

RECENT_READINGS = 300  # about a point a pixel in the status page's chart
COLUMNS = ("value", "expected", "low", "high", "error", "variable_score")  # of Verdicts
_SKIPPED = Status.SKIPPED.value  # numpy is slow to compare with an enum
_columns_of = attrgetter(*COLUMNS)


class LastReading(NamedTuple):
    """`columns` and `known` are (6, m), a row for each of COLUMNS.

    Where the reading lacks a variable, `known` has the variable's last verdict, so that the
    series of a slow sensor do not flicker.
    """

    variables: tuple[str, ...]
    time: int
    status: int
    score: float
    alert: bool
    columns: Floats
    known: Floats


class SystemView:
    """Only the consumer writes. It replaces each field whole, so that readers need no lock."""

    def __init__(self, monitor: SystemMonitor) -> None:
        self.name = monitor.system
        self.watched_since = time.monotonic()
        self.in_history = False
        self.failed = False  # so that a defect is logged once
        self.alerts = AlertTally()
        self.last: LastReading | None = None
        self.recent: tuple[Times, Floats] = (np.empty(0, np.int64), np.empty(0))
        self.errors: ErrorMatrix | None = None
        self.relations: Relations | None = None
        self.leading_pairs = leading_pairs(None, None)
        self.silent: tuple[str, ...] = ()
        self.counters: frozenset[str] = frozenset()
        self.laws: list[Law] = []
        self.basis_size = 0
        self.copy_progress(monitor)

    @property
    def score(self) -> float | None:
        last = self.last
        return last.score if last and math.isfinite(last.score) else None

    def rank(self) -> tuple[bool, bool, float, str]:
        """Sorts the worst system first."""
        kinds, score = {alert.kind for _, alert in self.alerts.open.values()}, self.score
        return "anomaly" not in kinds, not kinds, 1.0 if score is None else -score, self.name

    def copy_progress(self, monitor: SystemMonitor) -> None:
        self.variables = tuple(monitor.variables)
        self.ready = monitor.ready
        self.last_time = monitor.last_time
        self.skipped = dict(monitor.skipped)
        self.count = monitor.count  # last: whoever sees the count sees what it counts

    def copy_details(self, monitor: SystemMonitor) -> None:
        """The dear part: this can take a millisecond."""
        self.errors = monitor.error_matrix()
        if (relations := monitor.relations()) is not self.relations:  # the model was refreshed
            self.laws = telling_first(monitor.laws())[:MOST_LAWS]
            self.relations = relations
        # Not left to the scrape: each sort would hand the GIL to the consumer and wait for it.
        self.leading_pairs = leading_pairs(self.errors, self.relations)
        self.silent = monitor.silent_variables
        self.counters = frozenset(monitor.counters)
        self.basis_size = monitor.basis_size
        self.alerts.reword([one for one in monitor.open_alerts if one.kind == "relation"])

    def copy_verdicts(self, verdicts: Verdicts) -> None:
        """Keep copies only, so that an idle system does not hold on to a large batch."""
        rows = (verdicts.status != _SKIPPED).nonzero()[0][-RECENT_READINGS:]
        if not len(rows):
            return
        times, scores = self.recent
        if len(times) and verdicts.times[rows[0]] <= times[-1]:  # read again after a restore
            earlier = times < verdicts.times[rows[0]]
            times, scores = times[earlier], scores[earlier]
        dropped = max(len(times) + len(rows) - RECENT_READINGS, 0)
        self.recent = (
            np.concatenate((times[dropped:], verdicts.times[rows])),
            np.concatenate((scores[dropped:], verdicts.score[rows])),
        )
        row = int(rows[-1])
        columns = np.array([column[row] for column in _columns_of(verdicts)])
        whole = not math.isnan(sum(columns[0].tolist()))
        self.last = LastReading(
            verdicts.variables,
            int(verdicts.times[row]),
            int(verdicts.status[row]),
            float(verdicts.score[row]),
            bool(verdicts.alert[row]),
            columns,
            columns if whole else self._last_known(verdicts, rows),
        )

    def _last_known(self, verdicts: Verdicts, rows: Times) -> Floats:
        backwards = rows[::-1]
        latest = backwards[np.isnan(verdicts.value[backwards]).argmin(axis=0)]
        every = np.arange(len(latest))
        known = np.array([column[latest, every] for column in _columns_of(verdicts)])
        if self.last is None:
            return known
        earlier = columns_for(verdicts.variables, self.last.variables, self.last.known)
        return np.where(np.isnan(known[0]), earlier, known)


def columns_for(wanted: tuple[str, ...], present: tuple[str, ...], table: Floats) -> Floats:
    """Return a table's columns in the order of `wanted`, with NaN for those that it lacks.

    >>> columns_for(("b", "c"), ("a", "b"), np.array([[1.0, 2.0]]))
    array([[ 2., nan]])
    """
    if wanted == present:
        return table
    position = {name: column for column, name in enumerate(present)}
    padded = np.column_stack((table, np.full(len(table), np.nan)))
    return padded[:, [position.get(name, -1) for name in wanted]]
