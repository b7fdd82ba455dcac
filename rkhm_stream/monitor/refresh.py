"""The end of a block of readings: the only time at which a model changes."""

from __future__ import annotations

import zlib
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor import acceptance
from rkhm_stream.monitor.alerts.anomaly import Incident
from rkhm_stream.monitor.alerts.tickets import Context
from rkhm_stream.monitor.clock import DAY, HOUR
from rkhm_stream.monitor.columns import LONGEST_BLOCK, among
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.state import State
from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.readings import SECOND, Flags
from rkhm_stream.settings import Settings

WARM_UP = 256  # readings
SLOW_WARM_UP, SLOW_WARM_UP_SECONDS = 64, 3 * DAY  # both of these will do instead
SHORTEST_BLOCK, USUAL_BLOCK, LONGEST_BLOCK_SECONDS = 4, 256, 4 * HOUR
FAST_SECONDS = HOUR / 2  # refreshes are most of the cost, so a longer block may span this much
YOUNG = 24  # a block is at most 1 / YOUNG of the readings so far
WINDOW = 64  # readings, the fewest that c_inv learns from
HOLD_READINGS, RECENT = 48, 32  # to tell that a change lasts, and to measure it by


@dataclass
class Refresh:
    """`learns` is False for a frozen model, which only keeps up with the readings."""

    system: str
    state: State
    settings: Settings
    learns: bool

    def __post_init__(self) -> None:
        timeline = self.state.intake.timeline
        self.count, self.now, self.step = timeline.count, timeline.last or 0, timeline.step_seconds

    def end_block(self, evaluation: Evaluation | None) -> list[Alert]:
        """Learn from the pending block, evaluated in one piece so that batching cannot matter."""
        state, model = self.state, self.state.model
        block, state.pending = Rows.joined(state.pending), []
        state.refresh_at = self.count + SHORTEST_BLOCK  # in case a step below fails
        alerts = self._resolve_all_but(model.variables)
        if evaluation is not None:
            if self.learns:
                levels = model.seasonal.changes.offset
                model.learn(evaluation, len(block) * self.step)
                if model.seasonal.changes.offset is not levels:  # a rollback has moved them
                    state.intake.timeline.interrupt()
            model.state = evaluation.after
            seen = evaluation.rows.with_values(
                evaluation.rows.values + 0 * evaluation.inputs.values
            )
            alerts += state.relation_alerts.review(seen, self._context())
        afresh = state.intake.record(block, self.settings)
        alerts += self._review_variables(afresh)
        if self.learns and model.variables:
            alerts += self._review_pairs() + self._accept_what_lasts()
        state.warm |= self.count >= self._warm_up()
        state.refresh_at = self.count + self._next_length()
        return alerts

    def accept_all(self) -> list[Alert]:
        """A person has said that the present is normal."""
        tickets, variables = self.state.relation_alerts, self.state.model.variables
        alerts = self._resolve_all_but(variables)
        incidents, suspects = list(self.state.anomalies.open), tickets.suspects(variables)
        alerts += [tickets.accept(one, self.now, variables) for one in list(tickets.open)]
        if incidents:
            tickets.drift.accept_present(self._paged(), self._recent_under(incidents))
        return self._accept(incidents, suspects) + alerts

    def _review_variables(self, afresh: set[str]) -> list[Alert]:
        """Newcomers join the model once they have warmed up, and the expired leave it."""
        state, model, roster = self.state, self.state.model, self.state.intake.roster
        if model.variables == roster.names and not afresh:
            return []
        known = set(model.variables) - afresh
        if self.learns:
            known |= roster.known_for(self._warm_up() - 1 if state.warm else 0)
        variables = tuple(name for name in roster.names if name in known)
        if variables == model.variables and not afresh:
            return []
        columns = model.set_variables(
            variables, afresh, roster.recent(variables), self.settings.model.lags
        )
        model.change_filter.configure(self.settings.options_for(variables))
        state.relation_alerts.select(columns)
        return self._resolve_all_but(set(variables) - afresh)

    def _resolve_all_but(self, variables: Collection[str]) -> list[Alert]:
        kinds = self.state.anomalies, self.state.relation_alerts
        return [alert for kind in kinds for alert in kind.resolve_all_but(variables, self.now)]

    def _paged(self) -> Flags:
        return among(self.state.model.variables, self.state.anomalies.variables)

    def _review_pairs(self) -> list[Alert]:
        state, model = self.state, self.state.model
        if (readings := self.count - state.relations_learned_at) < WINDOW:
            return []
        window, state.relations_learned_at = self._recent(readings + 1), self.count
        readings = min(readings, LONGEST_BLOCK)  # the window is a sample of a long block
        model.learn_relations(window.values, self.settings.model.lags, readings)
        return state.relation_alerts.review_pairs(
            model.relations,
            window,
            readings * self.step,
            model.averages.errors * model.correction.tolerance**2,
            self._context(),
        )

    def _accept_what_lasts(self) -> list[Alert]:
        state, model, hold = self.state, self.state.model, self.settings.alerts.anomaly_seconds
        lasting = [
            one
            for one in state.anomalies.open
            if one.readings >= HOLD_READINGS and abs(self.now - one.firing.started) >= hold * SECOND
        ]
        # A change that pages nobody is taken as normal just as soon, or it would blur the model.
        readings = np.maximum(model.change_filter.masked_for, model.screen.displaced)
        quiet = (readings >= max(HOLD_READINGS, hold / self.step)) & ~self._paged()
        alerts = self._accept(lasting, quiet)
        # What has a ticket must not page again and again as it grows.
        if state.relation_alerts.open:
            drifting = state.relation_alerts.suspects(model.variables) & ~self._paged()
            acceptance.follow(model, drifting, self._recent(RECENT))
            state.intake.timeline.interrupt()
        return alerts

    def _accept(self, incidents: list[Incident], others: Flags) -> list[Alert]:
        if not (incidents or others.any()):
            return []
        state, model = self.state, self.state.model
        errors = zip(model.variables, model.averages.errors.tolist(), strict=True)
        off = {name for name, error in errors if error > acceptance.ORDINARY**2}
        named = [name for one in incidents for name in one.variables]
        recent = self._recent_under(incidents)
        acceptance.accept(model, others | among(model.variables, named), recent, self.learns)
        state.intake.timeline.interrupt()  # the last reading was measured from the old levels
        return [state.anomalies.accept(one, self.now, off) for one in incidents]

    def _warm_up(self) -> int:
        return min(WARM_UP, max(SLOW_WARM_UP, int(SLOW_WARM_UP_SECONDS / self.step)))

    def _next_length(self) -> int:
        seconds = min(self.settings.alerts.anomaly_seconds, LONGEST_BLOCK_SECONDS)
        if self.state.anomalies.open:  # its hold is checked at refreshes
            seconds /= 4
        fast = self.step * LONGEST_BLOCK <= FAST_SECONDS and self.count >= YOUNG * LONGEST_BLOCK
        most = LONGEST_BLOCK if fast else USUAL_BLOCK
        longest = max(int(min(seconds / self.step, most)), SHORTEST_BLOCK)
        if self.state.warm and self.count >= YOUNG * longest:
            # Systems that started together would all refresh at once, and stall the service.
            phase = zlib.crc32(self.system.encode(errors="surrogatepass"))
            return longest - (self.count + phase) % longest
        length = max(min(self.count // YOUNG, longest), SHORTEST_BLOCK)
        return length if self.state.warm else min(length, self._warm_up() - self.count)

    def _recent(self, readings: int) -> Rows:
        return self.state.intake.roster.recent(self.state.model.variables)[-readings:]

    def _recent_under(self, incidents: list[Incident]) -> Rows:
        return self._recent(min([RECENT, *(one.readings for one in incidents)]))

    def _context(self) -> Context:
        model, intake, alerts = self.state.model, self.state.intake, self.settings.alerts
        counters = intake.rated(model.variables)
        return Context(
            self.system, model.variables, counters, self.step, alerts.sensitivity,
            alerts.relation_seconds, model.change_filter.matters, self.learns,
        )  # fmt: skip
