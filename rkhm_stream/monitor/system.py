"""The monitor of one system: readings in, verdicts and alerts out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rkhm_stream.monitor import snapshot
from rkhm_stream.monitor.admission.intake import Intake
from rkhm_stream.monitor.admission.timeline import SKIPPED
from rkhm_stream.monitor.alerting.breaks import Block
from rkhm_stream.monitor.alerting.incident import Evidence, Incident
from rkhm_stream.monitor.columns import LARGEST, Indices, bounded, row_max
from rkhm_stream.monitor.judging import findings
from rkhm_stream.monitor.judging.expectation import expectation
from rkhm_stream.monitor.learned import clock
from rkhm_stream.monitor.learned.laws import LONGEST_DELAY
from rkhm_stream.monitor.refresh.learner import Learner, Scored
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.sheet import Sheet
from rkhm_stream.monitor.verdicts import Alert, ErrorMatrix, Law, Relations, Verdicts
from rkhm_stream.readings import SECOND, Floats, Readings, Times
from rkhm_stream.settings import Settings

LAW_READINGS = 256


class SystemMonitor:
    """Scores each reading before it learns from it. Verdicts do not depend on batching."""

    def __init__(
        self,
        system: str,
        settings: Settings,
        freeze_after: int | None = None,
        state: snapshot.State | None = None,
    ) -> None:
        self.system, self.settings = system, settings
        self._state = state = state or snapshot.State()
        self._intake = Intake(state.roster, settings.variables, state.totals)
        self._learner = Learner(settings, freeze_after, state.model, state.roster)
        if len(state.pending):
            self._learner.take(state.pending)
            state.pending = Rows.empty()

    @classmethod
    def restore(
        cls, system: str, settings: Settings, tree: dict[str, Any], freeze_after: int | None = None
    ) -> SystemMonitor:
        return cls(system, settings, freeze_after, snapshot.from_tree(tree))

    def snapshot(self) -> dict[str, Any]:
        """Return the state, which shares arrays with the monitor until it has been encoded."""
        pending = Rows.joined(self._learner.pending or [Rows.empty()])
        tree: dict[str, Any] = snapshot.to_tree(
            replace(self._state, totals=self._intake.totals, pending=pending)
        )
        return tree

    @property
    def variables(self) -> tuple[str, ...]:
        return self._state.roster.names

    @property
    def silent_variables(self) -> tuple[str, ...]:
        """Those that have stopped reporting, and will expire."""
        return self._state.roster.silent

    @property
    def count(self) -> int:
        """The readings accepted so far."""
        return self._state.timeline.count

    @property
    def skipped(self) -> dict[str, int]:
        return dict(self._state.timeline.skipped)

    @property
    def ready(self) -> bool:
        return self._learner.ready

    @property
    def last_time(self) -> int | None:
        return self._state.timeline.last

    @property
    def step_seconds(self) -> float | None:
        step = self._state.timeline.step
        return step / SECOND if step else None

    @property
    def basis_size(self) -> int:
        return self._state.model.paper.basis.rank

    @property
    def open_alerts(self) -> tuple[Alert, ...]:
        """As they fired."""
        incident, relation = self._state.incident, self._state.watch.open
        return tuple(alert for alert in (incident and incident.firing, relation) if alert)

    def error_matrix(self) -> ErrorMatrix | None:
        """Return the matrix-valued error of the last reading."""
        return self._learner.error_matrix()

    def relations(self) -> Relations | None:
        return self._learner.relations()

    def laws(self) -> list[Law]:
        """Return the laws, best first, with the readings before the last refresh."""
        laws, names = self._state.model.laws, self._state.model.variables
        if not len(laws) or self.last_time is None:
            return []
        rows = self._learner.history(names).last(LAW_READINGS + LONGEST_DELAY)
        check = laws.check(rows.values, rows.since_gap[LONGEST_DELAY:])
        implied = laws.centre[:, :1] + laws.scale[:, :1] * check.predicted
        implied[~check.known] = np.nan
        # The history holds no times, so they are counted back at the usual step.
        ago = np.arange(implied.shape[1])[::-1] + sum(map(len, self._learner.pending))
        times = self.last_time - ago * (self._state.timeline.step or SECOND)
        return [
            Law(
                names[laws.targets[law]],
                tuple(dict.fromkeys(names[column] for column in laws.drivers(law))),
                max(1 - float(laws.noise[law]) ** 2, 0),
                times,
                rows.values[LONGEST_DELAY:, laws.targets[law]],
                implied[law],
            )
            for law in np.argsort(laws.noise, kind="stable").tolist()
        ]

    @property
    def counters(self) -> tuple[str, ...]:
        """The variables that are watched by their rate."""
        return tuple(name for name in self.variables if name in self._intake.totals)

    def accept(self) -> list[Alert]:
        """Take the present as normal, and return the alerts that this resolves."""
        state, ended = self._state, self.last_time
        resolved = [replace(alert, ended=ended) for alert in self.open_alerts]
        state.incident, state.watch.open, state.trigger.open = None, None, False
        return resolved

    def process(self, readings: Readings) -> Verdicts:
        timeline, learner = self._state.timeline, self._learner
        sheet = Sheet(readings, self.variables)
        start = 0
        while start < len(readings):
            # A part ends at the next refresh at the latest, which needs the timeline as of then.
            part = slice(start, min(start + learner.room, len(readings)))
            since_gap = timeline.admit(readings.times[part])
            accepted = since_gap != SKIPPED
            if accepted.all():
                self._take(readings, part, since_gap, sheet)
            elif accepted.any():
                self._take(readings, start + np.flatnonzero(accepted), since_gap[accepted], sheet)
            start = part.stop
        return sheet.verdicts()

    def _take(
        self, readings: Readings, rows: slice | Indices, since_gap: Indices, sheet: Sheet
    ) -> None:
        learner, times = self._learner, readings.times[rows]
        values = self._intake.arrange(readings.variables, times, readings.values[rows])
        sheet.enter(rows, self.variables, values)
        minutes = clock.local_minutes(times, self.settings.model.timezone)
        ends_block = len(times) == learner.room
        scored = learner.take(Rows(minutes, since_gap, bounded(values, LARGEST)))
        if scored is not None and learner.ready:
            self._judge(scored, times, values, rows, sheet)
        if ends_block:
            sheet.alerts += self._end_block(learner.whole_block(scored), int(times[-1]))

    def _end_block(self, whole: Scored | None, time: int) -> list[Alert]:
        state, step, alerts = self._state, self._state.timeline.step or SECOND, []
        if whole is not None:
            block = Block(self.system, time, step, state.model, whole.prediction)
            sensitivity = self.settings.alerts.sensitivity
            alerts = state.watch.review(block, sensitivity, self._learner.frozen)
        self._learner.refresh(whole, step / SECOND)
        return alerts

    def _judge(
        self, scored: Scored, times: Times, values: Floats, rows: slice | Indices, sheet: Sheet
    ) -> None:
        state, seen, kind = self._state, scored.prediction, self.settings.model.kind
        blame = self.settings.alerts.sensitivity * scored.scores.by_variable
        score = row_max(blame)
        alert, stretches = state.trigger.follow(
            score, lambda: findings.displaced(state.model, seen, blame)
        )
        expected, half = expectation(state.model, seen, alert, blame, kind)
        low, high, unread = expected - half, expected + half, 0 * seen.values
        columns = expected, low, high, findings.error_diagonals(seen, kind) + unread, blame + unread
        sheet.judge(rows, state.model.variables, score, alert, columns)
        if not stretches:
            return
        stuck = scored.scores.stuck >= scored.scores.by_variable
        table = np.array([blame, values[:, self._learner.columns], expected, low, high, stuck])
        evidence = Evidence(state.model, seen, kind, table, self.counters)
        for stretch in stretches:
            incident = state.incident
            if stretch.fires or incident is None:
                incident = Incident.begin(
                    self.system, int(times[stretch.first]), evidence, stretch.first
                )
                sheet.alerts.append(incident.firing)
            incident.add(evidence, stretch.first + stretch.fires, stretch.end)
            if stretch.resolves:
                sheet.alerts.append(incident.described(int(times[stretch.end]), self.counters))
            state.incident = None if stretch.resolves else incident
