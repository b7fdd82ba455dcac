"""The monitor of one system: readings in, verdicts and alerts out."""

from __future__ import annotations

from typing import NamedTuple

from rkhm_stream.monitor import findings
from rkhm_stream.monitor.alerts.evidence import Evidence
from rkhm_stream.monitor.columns import any_above, selection
from rkhm_stream.monitor.evaluation import Evaluation, FilterState
from rkhm_stream.monitor.intake.roster import HISTORY
from rkhm_stream.monitor.intake.steps import Admitted
from rkhm_stream.monitor.judgement import judge
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.refresh import Refresh
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.side_by_side import Lane
from rkhm_stream.monitor.state import State
from rkhm_stream.monitor.table import Judged, Part, gathered
from rkhm_stream.monitor.verdicts import Alert, ErrorMatrix, Law, Relations, Verdicts
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings

MOST_PARTS = 16  # of a block kept apart; single readings would take more memory than their values


class Begun(NamedTuple):
    """Readings that have been taken in, and wait to be scored."""

    admitted: Admitted
    end: int  # their place in the batch
    ends_block: bool
    lane: Lane | None


class SystemMonitor:
    """Scores each reading before it learns from it. Verdicts do not depend on batching."""

    _filter: FilterState
    _relations: Relations | None

    def __init__(
        self,
        system: str,
        settings: Settings,
        freeze_after: int | None = None,
        state: State | None = None,
    ) -> None:
        self.system, self.settings, self._freeze_after = system, settings, freeze_after
        self._state = state or State(Model.new(settings.model.kind))
        self._state.model.change_filter.configure(settings.options_for(self._state.model.variables))
        self._follow_model()
        if evaluation := self._pending_block(None):
            self._filter = evaluation.after.copy()

    def process(self, readings: Readings, begun: Begun | None = None) -> Verdicts:
        """`begun` is what `begin` returned for these readings, if it was called."""
        parts: list[Part] = []
        alerts: list[Alert] = []
        begun = begun or self.begin(readings)
        while True:
            parts.append((begun.admitted, self._conclude(begun, alerts)))
            if begun.end == len(readings):
                return gathered(readings, parts, alerts)
            begun = self.begin(readings, begun.end)

    def begin(self, readings: Readings, start: int = 0) -> Begun:
        """Take in the readings up to the next refresh. Only `process` may follow.

        In between, the `lane` of a single reading can be scored with those of other systems.
        """
        state, room = self._state, self._refresh_at() - self.count
        end = min(start + room, len(readings))
        admitted = state.intake.admit(readings, slice(start, end), self.settings)
        rows, lane = admitted.rows, None
        if len(rows):
            state.pending.append(rows)
        if len(state.pending) > MOST_PARTS:
            state.pending = [Rows.joined(state.pending)]
        if len(rows) == 1 and self.ready and not state.anomalies.open:
            sensitivity = self.settings.alerts.sensitivity
            lane = Lane(state.model, self._modelled(rows), self._filter, sensitivity)
        return Begun(admitted, end, len(rows) == room, lane)

    def accept(self) -> list[Alert]:
        """Take the present as normal, and return the alerts that this resolves."""
        if not self.open_alerts:
            return []
        refresh = self._refresh()
        alerts = refresh.end_block(self._pending_block(None)) if self._state.pending else []
        alerts += refresh.accept_all()
        self._follow_model()
        return alerts

    def snapshot(self) -> State:
        """Return the state to store. It is the monitor's own, and no copy."""
        return self._state

    @property
    def variables(self) -> tuple[str, ...]:
        return self._state.intake.roster.names

    @property
    def silent_variables(self) -> tuple[str, ...]:
        """Those that have stopped reporting, and will expire."""
        return self._state.intake.roster.silent

    @property
    def counters(self) -> tuple[str, ...]:
        """The variables that are watched by their rate."""
        return tuple(
            self.variables[column] for column in self._state.intake.counters.rated.nonzero()[0]
        )

    @property
    def count(self) -> int:
        """The readings accepted so far."""
        return self._state.intake.timeline.count

    @property
    def skipped(self) -> dict[str, int]:
        return dict(self._state.intake.timeline.skipped)

    @property
    def ready(self) -> bool:
        return self._state.warm and bool(self._state.model.variables)

    @property
    def last_time(self) -> int | None:
        return self._state.intake.timeline.last

    @property
    def step_seconds(self) -> float | None:
        step = self._state.intake.timeline.step
        return step / SECOND if step else None

    @property
    def basis_size(self) -> int:
        return self._state.model.relations.transfer.basis.rank

    @property
    def open_alerts(self) -> tuple[Alert, ...]:
        state = self._state
        return (
            *(one.firing for one in state.anomalies.open),
            *(one.alert for one in state.relation_alerts.open),
        )

    def error_matrix(self) -> ErrorMatrix | None:
        """Return the matrix-valued error of the last reading."""
        if self._state.last_error is None:
            return None
        variables, root = self._state.last_error
        return ErrorMatrix(variables, root.T @ root)

    def relations(self) -> Relations | None:
        """Return them as of the last refresh, or while warming up, from all readings so far."""
        state, roster = self._state, self._state.intake.roster
        if not self.ready:
            return findings.first_relations(
                roster.names,
                Rows.joined([roster.history, *state.pending]),
                self.settings.model.lags,
            )
        if self._relations is None:
            self._relations = state.model.relations.relations(state.model.variables)
        return self._relations

    def laws(self) -> list[Law]:
        """Return the variables that follow others, best first. None has a relation alert."""
        state = self._state
        if not self.ready:
            return []
        recent = Rows.joined([state.intake.roster.history, *state.pending])[-HISTORY:]
        broken = {ticket.variable for ticket in state.relation_alerts.open}
        laws = findings.laws(state.model, self._modelled(recent))
        return [law for law in laws if broken.isdisjoint((law.variable, *law.drivers))]

    def _conclude(self, begun: Begun, alerts: list[Alert]) -> Judged | None:
        """Score, and refresh if that is due. Add to `alerts` those that fire or resolve."""
        state, model, rows = self._state, self._state.model, begun.admitted.rows
        evaluation = judged = None
        if begun.lane and begun.lane.scored:
            judgement, root, self._filter = begun.lane.scored
            judged = Judged(model.variables, judgement, state.anomalies.stay_calm(1))
            state.last_error = model.variables, root
        elif len(rows) and model.variables:
            evaluation = model.evaluate(self._modelled(rows), self._filter)
            self._filter = evaluation.after if len(rows) == 1 else evaluation.after.copy()
            if state.warm:
                judged = self._judge(evaluation, alerts)
        if begun.ends_block:
            alerts += self._refresh().end_block(self._pending_block(evaluation))
            self._follow_model()
        return judged

    def _judge(self, evaluation: Evaluation, alerts: list[Alert]) -> Judged:
        state, model = self._state, self._state.model
        sensitivity = self.settings.alerts.sensitivity
        judgement = judge(evaluation, sensitivity, model.band.width, model.band.floor[None])
        if state.anomalies.open or any_above(judgement.score, 1):
            evidence = Evidence(self.system, model, evaluation, judgement, self._counters)
            under_alert, changes = state.anomalies.follow(evidence)
            alerts += changes
        else:
            under_alert = state.anomalies.stay_calm(len(judgement.score))
        state.last_error = model.variables, evaluation.error_root(-1)
        return Judged(model.variables, judgement, under_alert)

    def _modelled(self, rows: Rows) -> Rows:
        """Leave out the newcomers, which are still warming up."""
        if rows.values.shape[1] == len(self._columns):
            return rows
        return rows.with_values(rows.values[:, self._columns])

    def _pending_block(self, last_part: Evaluation | None) -> Evaluation | None:
        """Return the readings since the last refresh as evaluated in one piece."""
        state = self._state
        if not (state.pending and state.model.variables):
            return None
        if last_part is not None and len(last_part.rows) == sum(map(len, state.pending)):
            return last_part
        return state.model.evaluate(self._modelled(Rows.joined(state.pending)), state.model.state)

    def _refresh_at(self) -> int:
        planned, frozen_at = self._state.refresh_at, self._freeze_after or 0
        return frozen_at if self.count < frozen_at < planned else planned

    def _refresh(self) -> Refresh:
        learns = self._freeze_after is None or self.count <= self._freeze_after
        return Refresh(self.system, self._state, self.settings, learns)

    def _follow_model(self) -> None:
        model, intake = self._state.model, self._state.intake
        self._columns = selection(intake.roster.names, model.variables)
        self._counters = intake.rated(model.variables)
        self._filter, self._relations = model.state, None
