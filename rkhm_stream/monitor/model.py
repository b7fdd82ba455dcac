"""All that is learned of a system's readings. It changes only at a refresh."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from rkhm_stream.monitor.bands import Band
from rkhm_stream.monitor.calibration import Calibration
from rkhm_stream.monitor.clock import WEEK
from rkhm_stream.monitor.columns import (
    NEW,
    Indices,
    clipped,
    filled,
    nan_to_zero,
    selection,
)
from rkhm_stream.monitor.correction import Correction
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.evaluation import Evaluation, FilterState, Scaling, evaluate
from rkhm_stream.monitor.predictors.base import ABSURD, Inputs, Lesson, Predictor
from rkhm_stream.monitor.predictors.change_filter import ChangeFilter
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.predictors.level import Level
from rkhm_stream.monitor.predictors.linear import Linear
from rkhm_stream.monitor.predictors.paper import Paper
from rkhm_stream.monitor.predictors.routine import Routine
from rkhm_stream.monitor.predictors.seasonal import Seasonal
from rkhm_stream.monitor.predictors.stuck import Stuck
from rkhm_stream.monitor.relations import LastingRelations
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages, Limits, Views
from rkhm_stream.monitor.screening import Screen, without_strays
from rkhm_stream.readings import Floats

Kind = TypeVar("Kind", bound=Predictor)

# Each works on what those before it leave. The first two are in every model.
PREDICTORS: dict[str, list[type[Predictor]]] = {
    "interaction": [Seasonal, ChangeFilter, Routine, Level, Linear, Laws, Stuck],
    "paper": [Seasonal, ChangeFilter, Paper],
}
MEMORY, MEMORY_SECONDS = 20_000, 2 * WEEK  # readings and time, whichever is longer
FIRST_MOVE = 20.0  # deviations at most: a constant has no scale to call its move any larger by
YOUTH_FADES = 0.5  # a young model errs more, so a residual weighs as this power of the age


@dataclass
class Model:
    """Its arrays have a column for each of `variables`."""

    predictors: list[Predictor]
    averages: Averages  # as of the last refresh
    calibration: Calibration
    correction: Correction
    variables: tuple[str, ...] = ()
    age: float = 0.0  # seconds learned from
    band: Band = field(default_factory=Band)
    screen: Screen = field(default_factory=Screen)
    relations: LastingRelations = field(default_factory=LastingRelations)

    @classmethod
    def new(cls, kind: str) -> Model:
        predictors = [make() for make in PREDICTORS[kind]]
        views = Views.of(predictors)
        averages = Averages(np.zeros(2), np.zeros(0), np.zeros((2, len(views.watched), 0)))
        return cls(predictors, averages, Calibration.new(views), Correction.new(len(views.kinds)))

    def predictor(self, kind: type[Kind]) -> Kind | None:
        return next((one for one in self.predictors if isinstance(one, kind)), None)

    @property
    def seasonal(self) -> Seasonal:
        return cast(Seasonal, self.predictors[0])

    @property
    def change_filter(self) -> ChangeFilter:
        return cast(ChangeFilter, self.predictors[1])

    @property
    def state(self) -> FilterState:
        """As of the last refresh."""
        return FilterState([one.state for one in self.predictors], self.averages)

    @state.setter
    def state(self, state: FilterState) -> None:
        states, self.averages = state.copy()
        for predictor, own in zip(self.predictors, states, strict=True):
            predictor.state = own

    def evaluate(self, rows: Rows, before: FilterState) -> Evaluation:
        """Predict and score at most a block of readings. This never changes the model."""
        predicts = [predictor.predict for predictor in self.predictors]
        scaling = Scaling(
            self.largest, self.correction.factors(rows.clock), self.correction.bias[:, None]
        )
        return evaluate(predicts, self.views, scaling, self.limits, rows, before)

    def learn(self, evaluation: Evaluation, seconds: float) -> None:
        """Learn from a whole block, which spans so many seconds."""
        rows = evaluation.rows
        read = 1 - np.isnan(rows.values).all(1).mean()  # nothing fades while nothing is read
        keep = float(np.exp(-read * min(len(rows) / MEMORY, seconds / MEMORY_SECONDS)))
        values = self.screen.fit_values(
            evaluation, self.correction.tolerance, self.seasonal.rhythm, keep
        )
        self.age += seconds
        lesson = Lesson(values, keep, self.age, np.random.default_rng(abs(int(rows.times[-1]))))
        fading = min(keep, (1 - seconds / (self.age + seconds)) ** YOUTH_FADES)
        self.calibration.learn(evaluation, fading)
        self.band.learn(evaluation, values)
        self.correction.learn(evaluation, values, keep, seconds)
        given = evaluation.predictions[0].inputs  # the first learns from what it gives the others
        for predictor, prediction in zip(self.predictors, evaluation.predictions, strict=True):
            predictor.learn(given, prediction, lesson)
            given = prediction.inputs
        drop_derived(self)

    def learn_relations(self, values: Floats, lags: int, readings: int | None = None) -> None:
        mean, scale, _ = self.seasonal.overall()
        z = clipped((values - mean) / np.where(scale > 0, scale, np.inf), ABSURD)
        self.relations.learn(nan_to_zero(filled(z)), lags, readings)

    def set_variables(
        self, variables: tuple[str, ...], afresh: set[str], recent: Rows, lags: int
    ) -> Indices:
        """Keep what is known of `variables`, and start the others from their `recent` rows.

        Return the columns that they had before.
        """
        first = not self.variables
        columns = selection(
            [None if name in afresh else name for name in self.variables], variables
        )
        for predictor in self.predictors:
            predictor.select(columns)
        for part in (self.calibration, self.correction, self.band, self.screen, self.relations):
            part.select(columns)
        self.variables, self.averages = variables, self.averages.select(columns)
        if (new := columns == NEW).any():
            values = nan_to_zero(filled(without_strays(recent.values)))
            lesson = Lesson(values, 1.0, self.age, np.random.default_rng(0))
            for predictor in self.predictors:
                predictor.seed(Inputs.of(recent.with_values(values)), new, lesson)
            self.band.note_signs(recent.values)
            if first:
                self.learn_relations(values, lags)
        drop_derived(self)
        return columns

    @cached_property
    def views(self) -> Views:
        return Views.of(self.predictors)

    @cached_property
    def largest(self) -> Floats | None:
        """The (1, m) greatest residuals, if any variable is a constant."""
        varies = self.seasonal.rhythm.fit.varies
        return None if varies.all() else np.where(varies, np.inf, FIRST_MOVE)[None]

    @cached_property
    def limits(self) -> Limits:
        return self.calibration.limits(self.views)
