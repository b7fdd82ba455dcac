"""What a batch of scored readings can tell an alert: who is to blame, and in which words."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm_stream import phrases
from rkhm_stream.monitor.columns import among, nan_to_zero
from rkhm_stream.monitor.evaluation import Evaluation, FilterState
from rkhm_stream.monitor.judgement import Judgement
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.predictors.base import FAR
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.scoring import CALM_SCORE, MAX_ERROR
from rkhm_stream.monitor.verdicts import Alert, Culprit, ErrorMatrix, alert_id
from rkhm_stream.readings import Flags, Floats, Times

LISTED, DESCRIBED = 8, 3  # variables in an alert, and in its summary
LEAST_SHARE = 0.2  # of the first variable's score, to be listed; twice that, to be described
RELATED = 0.7  # the strength from which two variables are said to move together
STILL_OFF = 1.5  # an error this many times under its limit is still no sign of calm
SUDDEN = 2.0  # times a variable's recent error
DIGITS = 6  # errors are compared at this many decimals, so that rounding picks no other reading


@dataclass
class Evidence:
    """The (n, m) arrays have a column for each of the model's variables."""

    system: str
    model: Model
    evaluation: Evaluation
    judgement: Judgement
    counters: Flags
    _maxima: dict[tuple[str, ...], list[list[float]]] = field(default_factory=dict)

    @property
    def times(self) -> Times:
        return self.evaluation.rows.times

    @property
    def variables(self) -> tuple[str, ...]:
        return self.model.variables

    @cached_property
    def by_variable(self) -> Floats:
        return nan_to_zero(self.judgement.variable_score)

    def among(self, names: Iterable[str]) -> Flags:
        return among(self.variables, names)

    def names(self, chosen: Flags) -> list[str]:
        return [self.variables[column] for column in chosen.nonzero()[0]]

    def of(self, variables: list[str]) -> list[list[float]]:
        """Return for each reading some variables' greatest score, error and lingering size.

        The fourth number is 1 if any of them was read.
        """
        if (key := tuple(variables)) not in self._maxima:
            own = self.among(key)
            scores = self.evaluation.scores
            wide = scores.slow_breadth / scores.limits.breadth * (scores.recent > FAR**2)
            holding = np.maximum(scores.holding(), STILL_OFF * scores.sudden)
            holding = np.maximum(holding, CALM_SCORE * wide)
            read = ~np.isnan(self.evaluation.rows.values)
            table = np.array([self.by_variable, scores.errors.round(DIGITS), holding, read])
            self._maxima[key] = table.max(2, where=own, initial=0).T.tolist()
        return self._maxima[key]

    def independent(self, row: int, others: Flags) -> Flags:
        """Return the variables whose error remains when the `others` are left out."""
        model, rows, before = self.model, self.evaluation.rows, self.evaluation.before
        if row:
            before = model.evaluate(rows[:row], before).after
        # Their past goes too, or their fault would come in through that.
        states = zip(model.predictors, before.predictors, strict=True)
        unknown = [np.where(others, np.array(one.blank)[:, None], own) for one, own in states]
        alone = rows[row : row + 1]
        alone.values[:, others] = np.nan
        errors = model.evaluate(alone, FilterState(unknown, before.averages)).scores.errors[0]
        remains: Flags = errors > self.evaluation.scores.errors[row] / 2
        return remains

    def stands_alone(self, row: int, rising: Flags, others: Flags) -> bool:
        """Whether a `rising` variable was well a moment ago, and the `others` are no worse now."""
        scores = self.evaluation.scores
        before = scores.recent[row - 1] if row else self.evaluation.before.averages.errors
        now = np.minimum(scores.errors[row], MAX_ERROR)
        sudden = (now[rising] > SUDDEN * before[rising]) & (now[rising] > FAR**2)
        return bool(sudden.any() and now[others].sum() < SUDDEN * before[others].sum() + FAR**2)

    def alert(self, row: int, variables: list[str]) -> Alert:
        """Describe a reading, as an alert that fires at it."""
        scores, named = self.by_variable[row], np.flatnonzero(self.among(variables))
        ranked = named[np.argsort(-scores[named].round(DIGITS), kind="stable")][:LISTED]
        columns: list[int] = ranked[scores[ranked] >= LEAST_SHARE * scores[ranked[0]]].tolist()
        if len(columns) > 1:  # a fault puts off the predictions of its peers, which are well
            own = self.independent(row, np.arange(len(scores)) == columns[0])
            columns = [column for column in columns if column == columns[0] or own[column]]
        culprits = tuple(self._culprit(row, column) for column in columns)
        root = self.evaluation.error_root(row)
        errors = root.T @ root
        pairs = tuple(
            (culprits[0].name, self.variables[other])
            for other in self._parted(row, columns[0], errors)
        )
        short = phrases.short_names(self.variables)
        parts = [
            _sentence(culprit, short[culprit.name], self.evaluation.leading_view(row, column))
            for culprit, column in zip(culprits[:DESCRIBED], columns, strict=False)
            if culprit.score >= 2 * LEAST_SHARE * culprits[0].score
        ]
        if pairs:
            parts.append(parting(short[culprits[0].name], [short[other] for _, other in pairs]))
        time = int(self.times[row])
        identity, matrix = (
            alert_id(self.system, "anomaly", time),
            ErrorMatrix(self.variables, errors),
        )
        return Alert(
            identity, "anomaly", self.system, time, None, culprits[0].score, culprits,
            "; ".join(parts), pairs, matrix,
        )  # fmt: skip

    def _culprit(self, row: int, column: int) -> Culprit:
        told = self.judgement
        tables = self.by_variable, self.evaluation.rows.values, told.expected, told.low, told.high
        score, value, expected, low, high = (float(table[row, column]) for table in tables)
        return Culprit(
            self.variables[column], score, value, expected, low, high, bool(self.counters[column])
        )

    def _parted(self, row: int, culprit: int, errors: Floats) -> list[int]:
        """Return those that the culprit follows, and that the error shows did not go along."""
        strength = self.model.relations.strength()[culprit]
        along = np.sign(strength) * errors[culprit] > errors[culprit, culprit] / 4
        read = ~np.isnan(self.evaluation.rows.values[row])
        parted = np.flatnonzero((np.abs(strength) > RELATED) & ~along & read)
        others = parted[np.argsort(-np.abs(strength[parted]), kind="stable")].tolist()
        if (laws := self.model.predictor(Laws)) and self.evaluation.leading_view(
            row, culprit
        ) == "law":
            others += laws.drivers(culprit)
        return [other for other in dict.fromkeys(others) if other != culprit][:DESCRIBED]


def parting(name: str, others: list[str]) -> str:
    return f"{name} no longer moves with {phrases.joined(others)}"


def _sentence(culprit: Culprit, shown: str, view: str) -> str:
    if view == "stuck":
        amount = phrases.amount(
            culprit.value, culprit.high - culprit.low, culprit.name, culprit.rate
        )
        return f"{shown} is stuck at {amount}"
    words = phrases.against_band(culprit, shown)
    return (
        f"{words}, as a regular job has not run"
        if view == "routine" and not culprit.low <= culprit.value <= culprit.high
        else words
    )
