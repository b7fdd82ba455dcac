"""Buffers a system's readings, scores them, and refreshes its model by reading number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.admission.interest import Interest
from rkhm_stream.monitor.admission.roster import Roster
from rkhm_stream.monitor.columns import LONGEST_BLOCK
from rkhm_stream.monitor.judging import findings
from rkhm_stream.monitor.judging.prediction import Prediction, predict
from rkhm_stream.monitor.judging.scoring import Scores, score
from rkhm_stream.monitor.learned.carry import Carry
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.refresh import law_search, membership
from rkhm_stream.monitor.refresh.learning import learn
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.verdicts import ErrorMatrix, Relations
from rkhm_stream.settings import Settings

# The first fit is at reading 64. From there to WARM_UP, scores only set the thresholds.
WARM_UP = 256
# Of few variables a refresh costs more than the scoring, so there it is worth a slower response.
SETTLED, NARROW = 16_384, 16
FIRST_SEARCH, RAREST_SEARCH = 512, 16_384  # laws are looked for ever less often: it is costly
LONGEST_PROBATION = 4096
SECONDS_A_DAY = 86_400
MOST_PARTS = 16  # of a block kept apart; single readings would take more memory than their values


def block_length(count: int, variables: int) -> int:
    """Return the readings between two refreshes, which grow rarer as the model settles."""
    if count >= SETTLED and variables <= NARROW:
        return LONGEST_BLOCK
    return 64 if count < 512 else 128 if count < 1024 else 256


@dataclass(frozen=True)
class Scored:
    prediction: Prediction
    scores: Scores
    carry: Carry


class Learner:
    """Learns only from whole blocks, scored in one piece, so batching cannot change the model."""

    _carry: Carry
    _last: findings.Residual | None
    _relations: Relations | None

    def __init__(
        self, settings: Settings, freeze_after: int | None, model: Model, roster: Roster
    ) -> None:
        self.settings, self.freeze_after = settings, freeze_after
        self.model, self.roster = model, roster
        self.pending: list[Rows] = []
        self.count = roster.count
        self._follow_model()

    @property
    def ready(self) -> bool:
        return bool(self.model.variables) and self.roster.count >= WARM_UP

    @property
    def frozen(self) -> bool:
        return self.freeze_after is not None and self.roster.count >= self.freeze_after

    @property
    def room(self) -> int:
        """The readings left until the next refresh."""
        length = block_length(self.count, len(self.model.variables))
        room = length - self.count % length
        frozen_in = (self.freeze_after or 0) - self.count
        return min(room, frozen_in) if frozen_in > 0 else room

    def take(self, rows: Rows) -> Scored | None:
        """Score at most `room` readings, which have a column for each name on the roster."""
        self.pending.append(rows)
        self.count += len(rows)
        if len(self.pending) > MOST_PARTS:
            self.pending = [Rows.joined(self.pending)]
        if not self.model.variables:
            return None
        scored = self._score(rows, self._carry)
        self._carry = scored.carry if len(rows) == 1 else scored.carry.detached()
        self._last = findings.Residual.of(scored.prediction, -1)
        return scored

    def whole_block(self, last_part: Scored | None) -> Scored | None:
        """Return the finished block as scored in one piece."""
        self.pending = [Rows.joined(self.pending)]
        if last_part is None or len(last_part.scores.trouble) == len(self.pending[0]):
            return last_part
        return self._score(self.pending[0], self.model.carry)

    def refresh(self, scored: Scored | None, step_seconds: float) -> None:
        """Learn from the `whole_block`, and begin the next."""
        block, model, frozen = Rows.joined(self.pending), self.model, self.frozen
        trusted, woken = np.ones(len(block)), frozenset[str]()
        if scored is not None:
            seen, scores = scored.prediction, scored.scores
            model.last_errors = findings.error_matrix(
                model, findings.Residual.of(seen, -1), self.settings.model.kind
            )
            if frozen:
                model.carry = scored.carry.detached()
            else:
                woken = membership.woken(model, seen, young=self.count <= WARM_UP)
                days = len(block) * step_seconds / SECONDS_A_DAY
                trusted = learn(model, block, seen, scores, self.settings.model, days)
        self.roster.record(block, trusted)
        self._review_variables(woken, frozen)
        if not frozen and self.settings.model.kind == "interaction":
            self._look_for_laws()
        self.pending = []
        self._follow_model()

    def error_matrix(self) -> ErrorMatrix | None:
        if self._last is None:
            return self.model.last_errors
        return findings.error_matrix(self.model, self._last, self.settings.model.kind)

    def relations(self) -> Relations | None:
        """Return them as of the last refresh, or while warming up, from all readings so far."""
        if not self.ready:
            rows = Rows.joined([self.roster.history, *self.pending])
            return membership.first_relations(self.roster.names, rows, self.settings.model.lags)
        if self._relations is None:
            self._relations = self.model.relations.relations(self.model.variables)
        return self._relations

    def history(self, variables: tuple[str, ...]) -> Rows:
        history = self.roster.history
        return history.with_values(history.values[:, self.roster.columns(variables)])

    def _score(self, rows: Rows, carry: Carry) -> Scored:
        if rows.values.shape[1] != len(self.columns):
            rows = rows.with_values(rows.values[:, self.columns])
        prediction = predict(self.model, rows, carry.trail, self._interest)
        scores = score(self.model, prediction, carry.averages, self.settings.model, self.frozen)
        return Scored(
            prediction, scores, Carry(int(rows.minutes[-1]), prediction.after, scores.after)
        )

    def _follow_model(self) -> None:
        self._interest = Interest.of(self.model.variables, self.settings.variables)
        self.columns = self.roster.columns(self.model.variables)
        self._carry = self.model.carry
        self._last = self._relations = None

    def _review_variables(self, woken: frozenset[str], frozen: bool) -> None:
        model = self.model
        young = self.count <= WARM_UP or not model.variables
        variables = self.roster.fit_to_model(model.variables, 0 if young else WARM_UP)
        if frozen:
            variables = tuple(name for name in variables if name in model.variables)
        if variables != model.variables or woken:
            history = self.history(variables)
            membership.enrol(model, variables, history, woken, self.settings.model.lags)

    def _look_for_laws(self) -> None:
        model, roster = self.model, self.roster
        if model.variables and model.readings >= max(model.next_search, FIRST_SEARCH):
            trusted = roster.trusted * (roster.history.since_gap > 0)
            probation = min(model.readings // 4, LONGEST_PROBATION)
            values = self.history(model.variables).values
            model.laws = law_search.improved(model.laws, values, trusted, probation)
            model.next_search = model.readings + min(3 * model.readings, RAREST_SEARCH)
