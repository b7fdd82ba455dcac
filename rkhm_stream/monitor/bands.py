"""The expected value and its band, in each variable's own unit, as people are shown them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.calibration import BINS
from rkhm_stream.monitor.columns import Indices, any_above, nan_to_zero, row_max, select
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.predictors.base import FAR
from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.monitor.scoring import NOTICED
from rkhm_stream.readings import Flags, Floats

COVERAGE, WIDTH = 0.99, 2.8  # deviations that hold as much, with tails a little heavier than normal
MARGIN = 0.003  # the next readings fit a little worse than those that were learned
MEMORY = 4096  # readings


class Bands(NamedTuple):
    expected: Floats
    low: Floats
    high: Floats


@dataclass
class Band:
    """How wide each variable's band has to be, and how low it can go."""

    sizes: Histograms = field(default_factory=lambda: Histograms(np.zeros((0, BINS))))
    floor: Floats = field(default_factory=lambda: np.zeros(0))  # 0 for a variable never below that

    def learn(self, evaluation: Evaluation, values: Floats) -> None:
        expected, deviation = _sharpest(evaluation)
        sizes = np.abs(values - expected) / deviation
        self.sizes.add(nan_to_zero(sizes), sizes >= 0, 1 - len(values) / MEMORY)
        self.note_signs(values + evaluation.inputs.shift)
        drop_derived(self)

    def note_signs(self, values: Floats) -> None:
        self.floor[(values < 0).any(0)] = -np.inf

    def select(self, columns: Indices) -> None:
        self.sizes.counts = select(self.sizes.counts, columns, axis=0)
        self.floor = select(self.floor, columns)
        drop_derived(self)

    @cached_property
    def width(self) -> Floats:
        """The (1, m) deviations to each side."""
        known = self.sizes.counts.sum(1) >= 1 / (1 - COVERAGE)
        width = np.minimum(self.sizes.quantile(COVERAGE + MARGIN), 2 * WIDTH)
        return np.where(known, width, WIDTH)[None]


def around(evaluation: Evaluation, width: Floats, floor: Floats) -> Bands:
    """Show the sharpest prediction, and for a variable that is off, what it is off from."""
    inputs, (expected, deviation) = evaluation.inputs, _sharpest(evaluation)
    half = width * deviation
    # A prediction from the last reading follows a fault, which the usual level does not.
    followed = np.abs(expected - inputs.usual) > FAR * inputs.spread
    if np.count_nonzero(followed) or any_above(evaluation.scores.by_variable, NOTICED):
        expected, half = _what_they_left(evaluation, followed, expected, half)
    expected = expected + inputs.shift
    low, high = expected - half, expected + half
    if inputs.values is not evaluation.predictions[0].inputs.values:  # some were masked
        masked = np.where(np.isnan(inputs.values), evaluation.rows.values, np.nan)
        low, high = np.fmin(low, masked), np.fmax(high, masked)
    return Bands(np.maximum(expected, floor), np.maximum(low, floor), np.maximum(high, floor))


def _sharpest(evaluation: Evaluation) -> tuple[Floats, Floats]:
    """Return the (n, m) expected values and deviations of the narrowest view that is shown."""
    (_, expected, deviation), *others = _shown(evaluation, "always")
    for _, own_expected, own_deviation in others:
        expected = np.where(own_deviation < deviation, own_expected, expected)
        deviation = np.fmin(own_deviation, deviation)
    return expected, deviation


def _what_they_left(
    evaluation: Evaluation, followed: Flags, expected: Floats, half: Floats
) -> tuple[Floats, Floats]:
    """Give the variables that are off the usual level, or else the view that they are most off."""
    inputs, by_variable = evaluation.inputs, evaluation.scores.by_variable
    spread, off = inputs.spread * evaluation.factors[0], by_variable > NOTICED
    size = np.abs(inputs.values - inputs.usual) / spread
    usual = (followed & (off | (size < FAR))) | (off & (size > FAR))
    expected, half = np.where(usual, inputs.usual, expected), np.where(usual, WIDTH * spread, half)
    blamed = off & ~followed & (by_variable == row_max(by_variable))
    largest = np.where(blamed, np.maximum(WIDTH, 2 * size * usual), np.inf)
    for residual, own_expected, deviation in _shown(evaluation, "if off"):
        telling = (np.abs(residual) > largest) & ~np.isnan(own_expected)
        expected = np.where(telling, own_expected, expected)
        half = np.where(telling, WIDTH * deviation, half)
        largest = np.where(telling, np.abs(residual), largest)
    return expected, half


def _shown(evaluation: Evaluation, when: str) -> list[tuple[Floats, Floats, Floats]]:
    """Return the residuals, expected values and deviations of those views, as corrected."""
    residuals, factors, kinds = evaluation.residuals, evaluation.factors, evaluation.kinds.kinds
    return [
        (residuals[place], np.asarray(view.expected), view.deviation * factors[place])
        for place, view in enumerate(evaluation.views)
        if view is not None and kinds[place].shown == when
    ]
