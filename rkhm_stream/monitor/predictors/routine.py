"""Sharp events that are routine: jobs, which keep time, and switches between a machine's modes."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from rkhm_stream.monitor.clock import DAY
from rkhm_stream.monitor.columns import NEW, Indices, nan_to_zero, select, shifted, stacked
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors import events
from rkhm_stream.monitor.predictors.base import (
    FAR,
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.monitor.predictors.events import Event
from rkhm_stream.monitor.predictors.jobs import Job, Timetable, find_job
from rkhm_stream.readings import Flags, Floats

SHARP = 6.0  # times the usual change between readings, which makes a jump
CHANGE_MEMORY = 2048  # readings
LANDINGS, NEAR = 2, 0.2  # a switch begins and ends where so many landed, within this of its size
KEPT_EVENTS = 32  # of each variable: enough for its modes, and for the runs of a few jobs
FREQUENT, PER_READING = 8, 1 / 32  # more events in a block than both are a variable's noise
MISSED = 50.0  # deviations that a job counts as when it fails to run
FAINT_MEAN, FAINT_MAX = 3.0, 40.0  # of a routine event's squared residuals: too little to alert


@dataclass
class Routine(Predictor):
    """Masks what is routine: the later predictors take those values as missing.

    Its view shows them faintly, so that one can still see who took part. The state is each
    variable's last value, and when it last ran a job.
    """

    views = (ViewKind("routine", 0.5, shown="if off"),)
    blank = (np.nan, -np.inf)

    change: Floats = field(default_factory=lambda: np.zeros(0))  # its usual size
    events: list[list[Event]] = field(default_factory=list)  # by variable, that no job explains
    under_way: list[Event | None] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        values, now, least = (
            inputs.values,
            inputs.rows.clock,
            _least_jump(self.change, inputs.spread),
        )
        change = values - shifted(state[0], values)
        sharp, state = np.abs(change) > least, np.array([values[-1], state[1]])
        due = self._timetable.due(now) if self.jobs else None
        if due is None and not np.count_nonzero(sharp):
            return Prediction(inputs, state)
        level, missed = inputs.level, np.zeros_like(values)
        masked = self._switches(values, change, sharp & (np.abs(level) <= FAR))
        if due is not None:
            running, missed, state[1] = self._timetable.check(
                due, now, values - inputs.usual, change, state[1]
            )
            masked |= running
        if not (np.count_nonzero(masked) or np.count_nonzero(missed)):
            return Prediction(inputs, state)
        squares = np.where(
            masked, np.fmax(np.abs(level), SHARP * np.abs(change) / least).clip(0, 1e6) ** 2, 0
        )
        squares /= 1 + np.maximum(squares.mean(1) / FAINT_MEAN, squares.max(1) / FAINT_MAX)[:, None]
        residual = np.where(missed, -MISSED * np.sign(missed), np.sign(level) * np.sqrt(squares))
        view = View(residual, np.where(missed, inputs.usual + missed, np.nan), inputs.spread)
        return Prediction(inputs.without(masked), state, (view,))

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        values, times = inputs.values, zip(each, inputs.rows.clock[:, None], strict=True)
        least = _least_jump(stacked(one.change for one in each), inputs.spread)
        due = [bool(one.jobs) and one._timetable.due(now) is not None for one, now in times]
        eventful = (np.abs(values - state[0]) > least).any(1) | due
        return Prediction(inputs, np.array([values, state[1]]), alone=eventful)

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        values, now, least = (
            inputs.values,
            inputs.rows.clock,
            _least_jump(self.change, inputs.spread),
        )
        change = nan_to_zero(values - shifted(self.state[0], values))
        change[inputs.rows.since_gap == 0] = 0
        size, offsets = np.abs(change), values - inputs.usual
        sharp, far = size > least, np.abs(offsets) > FAR * inputs.spread
        found = events.jumps(now, values, change, sharp) if sharp.any() else []
        if far.any() or any(self.under_way):
            ended, self.under_way = events.excursions(now, offsets, far, self.under_way)
            found += ended
        often = Counter((column, event.is_jump) for column, event in found)
        step = statistics.median(np.diff(now).tolist()) if found and len(now) > 1 else 0.0
        for column, event in found:
            if often[column, event.is_jump] <= max(FREQUENT, PER_READING * len(now)):
                self._note(column, event, step)
        self.jobs = [job for job in self.jobs if not job.lapsed(now[-1])]
        size[np.isnan(prediction.inputs.values)] = 0  # or large switches would hide the small ones
        excess = np.square(np.minimum(size, FAR * least)).mean(0) - self.change**2
        young = 2 * abs(now[-1] - now[0]) / lesson.age
        rate = min(max(len(now) / CHANGE_MEMORY, young), 0.5)
        self.change = np.sqrt(self.change**2 + rate * excess)
        drop_derived(self)

    def seed(self, inputs: Inputs, new: Flags, lesson: Lesson) -> None:
        self.change[new] = np.abs(np.diff(inputs.values[:, new], axis=0)).mean(0)

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.change, places = select(self.change, columns), columns.tolist()
        self.events = [[] if column == NEW else self.events[column] for column in places]
        self.under_way = [None if column == NEW else self.under_way[column] for column in places]
        self.jobs = [job for job in self.jobs if job.column in places]
        for job in self.jobs:
            job.column = places.index(job.column)

    def _switches(self, values: Floats, change: Floats, sharp: Flags) -> Flags:
        """Keep the `sharp` changes that lead from one level often dwelt at to another."""
        rows, columns = sharp.nonzero()
        size = change[rows, columns, None]
        ends = values[rows, columns, None] - np.array([0 * size, size])
        near = np.abs(self._landings[columns] - ends) < NEAR * np.abs(size)
        sharp[rows, columns] = near.sum(2).min(0) >= LANDINGS
        return sharp

    def _note(self, column: int, event: Event, step: float) -> None:
        """A job's runs leave the events, so that the same at another time is no known switch."""
        if any(job.column == column and job.ran(event) for job in self.jobs):
            return
        known = self.events[column]
        if found := find_job(column, known, event, step):
            self.jobs.append(found[0])
            self.events[column] = [one for one in known if one not in found[1]]
            return
        known.append(event)
        if len(known) > KEPT_EVENTS:  # large ones stay longer, as they are the ones that alert
            worth = [
                abs(one.size) / 2 ** min(abs(event.start - one.start) / DAY, 100) for one in known
            ]
            del known[worth.index(min(worth))]

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable(self.jobs)

    @cached_property
    def _landings(self) -> Floats:
        table = np.full((len(self.events), KEPT_EVENTS), np.nan)
        for row, known in zip(table, self.events, strict=True):
            row[: len(known)] = [event.landing for event in known]
        return table


def _least_jump(usual_change: Floats, spread: Floats) -> Floats:
    return SHARP * np.maximum(usual_change, spread / 100)
