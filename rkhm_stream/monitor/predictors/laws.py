"""Laws: variables that are a nonlinear or delayed function of a few others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from rkhm.readout import ReadOuts
from rkhm_stream.monitor.columns import Indices, clipped, select
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.predictors.base import (
    ABSURD,
    FAR,
    Inputs,
    Lesson,
    Prediction,
    Predictor,
    View,
    ViewKind,
)
from rkhm_stream.monitor.predictors.law_search import REACH, FittedLaw, search
from rkhm_stream.readings import Floats

LONGEST_DELAY = 8  # readings
SNIPPETS, SNIPPET = 32, 32  # the sample: so many runs of so many readings, besides their delays
MEMORY = 65_536  # readings that the sample is spread over, at most
FIRST_SEARCH, RAREST_SEARCH = 384, 65_536  # readings; a search is costly, so each waits longer
READINGS_PER_VARIABLE = 8  # more before the first: among many candidates, some fit by chance
RAREST_FIT = 16_384  # in between, the bases grow and the read-outs are fitted again
UNKNOWN = 2.0  # the deviation of a law, in its target's own, where the system has never been
ERROR_MEMORY = 1024  # readings


class Stack(NamedTuple):
    """The laws side by side. The first arrays are (laws, inputs + 1, 1), as in `FittedLaw`."""

    readouts: ReadOuts
    places: Indices  # for the first reading, in the state and the readings taken as one flat array
    centre: Floats
    scale: Floats
    delay: Indices  # (laws, 1) the longest
    targets: Indices
    second_targets: Indices  # of the laws after those, each a second law of its target


@dataclass
class Laws(Predictor):
    """Fitted to a sample of the past. The state is the last readings, as far as a law looks."""

    views = (ViewKind("law", 0.35, lasting=2.0, shown="always", creeps=True),)
    blank = (np.nan,) * LONGEST_DELAY

    delays: int = LONGEST_DELAY
    laws: list[FittedLaw] = field(default_factory=list)
    sample: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))  # (snippets, rows, m)
    unsampled: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # short of a snippet
    offered: int = 0  # readings, in all; at the last search; and at the last fit
    searched: int = 0
    fitted: int = 0

    def predict(self, inputs: Inputs, state: Floats) -> Prediction:
        recent = np.concatenate([state, inputs.values])
        if not self.laws:
            return Prediction(inputs, recent[-LONGEST_DELAY:])
        table = self._table(recent, inputs.rows.since_gap, inputs.unbroken)
        view = View(table[0].T, table[1].T, table[2].T)
        return Prediction(inputs, recent[-LONGEST_DELAY:], (view,))

    @classmethod
    def predict_each(cls, each: Sequence[Self], inputs: Inputs, state: Floats) -> Prediction:
        recent = np.concatenate([state, inputs.values[None]])
        table, since_gap = np.full((3, *inputs.values.shape), np.nan), inputs.rows.since_gap
        for row, one in enumerate(each):
            if one.laws:
                own = one._table(recent[:, row], since_gap[row : row + 1], inputs.unbroken)
                table[:, row] = own[..., 0]
        return Prediction(inputs, recent[1:], (View(*table),))

    def learn(self, inputs: Inputs, prediction: Prediction, lesson: Lesson) -> None:
        for view in prediction.views:
            excess = np.nansum(np.minimum(view.residual**2, FAR**2) - 1 + 0 * lesson.values, 0)
            for law in self.laws:
                growth = 1 + float(excess[law.target]) / ERROR_MEMORY
                law.error = max(law.error * growth**0.5, law.least_error)
        self._sample(np.where(inputs.rows.since_gap[:, None], lesson.values, np.nan), lesson.random)
        first = FIRST_SEARCH + READINGS_PER_VARIABLE * self.state.shape[1]
        if self.offered >= max(first, self.searched + min(2 * self.searched, RAREST_SEARCH)):
            self._search()
        elif self.offered >= self.fitted + min(self.fitted, RAREST_FIT):
            self.laws = [law.refitted(self.sample, self.delays) for law in self.laws]
            self.fitted = self.offered
            drop_derived(self)

    def select(self, columns: Indices) -> None:
        super().select(columns)
        self.sample = select(self.sample, columns, np.nan)
        self.unsampled, places = select(self.unsampled, columns, np.nan), columns.tolist()
        self.laws = [law for law in self.laws if set(law.columns.tolist()) <= set(places)]
        targets = [law.target for law in self.laws]  # a second law may have become a first
        self.laws = [
            self.laws[k]
            for k in np.argsort([t in targets[:k] for k, t in enumerate(targets)], kind="stable")
        ]
        for law in self.laws:
            law.columns = np.array([places.index(column) for column in law.columns])

    def drivers(self, column: int) -> list[int]:
        return next((law.drivers for law in self.laws if law.target == column), [])

    def _table(self, recent: Floats, since_gap: Indices, unbroken: int) -> Floats:
        """Return the view of n readings as (3, m, n). `recent` is the state, and then those."""
        readouts, places, centre, scale, delay, targets, second_targets = self._stack
        n, m = len(since_gap), recent.shape[1]
        z = (recent.take(places if n == 1 else places + m * np.arange(n)) - centre) / scale
        seen, drivers = clipped(z[:, 0], ABSURD), clipped(z, REACH)
        drivers[:, 0] = 1
        implied, leverage, outside = readouts(drivers)
        if unbroken < self.delays:
            implied[since_gap < delay] = np.nan
        # Where the drivers are unusual together, the fault is theirs and the law says little.
        variance = np.array([[law.error**2] for law in self.laws]) * (1 + leverage * leverage)
        deviation, unit = np.sqrt(variance + UNKNOWN**2 * outside) + 0 * implied, scale[:, 0]
        parts = np.array(
            [(seen - implied) / deviation, centre[:, 0] + unit * implied, unit * deviation]
        )
        table, first = np.full((3, m, n), np.nan), len(targets)
        table[:, targets] = parts[:, :first]
        if len(second_targets):  # a variable that keeps either of its two laws is well
            known = table[:, second_targets]
            closer = (np.abs(parts[0, first:]) < np.abs(known[0])) | np.isnan(known[0])
            table[:, second_targets] = np.where(closer, parts[:, first:], known)
        return table

    def _search(self) -> None:
        self.laws = search(self.sample, self.delays)
        # A variable's last value predicts it within a mode, but cannot tell which mode is right.
        if self.delays:
            taken, present = {law.target for law in self.laws}, self.sample[:, self.delays :]
            if instant := [law for law in search(present, 0) if law.target not in taken]:
                # Of two variables that disagree, a third tells which is right.
                self.laws += instant + search(present, 0, instant)
        self.searched = self.fitted = self.offered
        drop_derived(self)

    def _sample(self, values: Floats, random: np.random.Generator) -> None:
        """Keep snippets at random, so that they cover a long past with its modes."""
        rows, length = np.concatenate([self.unsampled, values]), SNIPPET + self.delays
        while len(rows) >= length:
            self.offered += SNIPPET
            snippet, rows = rows[:length], rows[SNIPPET:]
            place = random.integers(min(self.offered, MEMORY) // SNIPPET)
            if len(self.sample) < SNIPPETS:
                self.sample = np.array([*self.sample, snippet])
            elif place < SNIPPETS:
                self.sample[place] = snippet
        self.unsampled = rows.copy()

    @cached_property
    def _stack(self) -> Stack:
        parts = [(law.columns, law.delays, law.centre, law.scale) for law in self.laws]
        columns, delays, centre, scale = (
            np.array(part)[..., None] for part in zip(*parts, strict=True)
        )
        places = (LONGEST_DELAY - delays) * self.state.shape[1] + columns
        targets, first = columns[:, 0, 0], len({law.target for law in self.laws})
        readouts = ReadOuts([law.readout for law in self.laws])
        return Stack(
            readouts, places, centre, scale, delays.max(1), targets[:first], targets[first:]
        )
