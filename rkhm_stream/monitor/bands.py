"""The expected value and its band, in each variable's own unit, as people are shown them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.calibration import BINS
from rkhm_stream.monitor.columns import Indices, nan_to_zero, row_max, select
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.predictors.base import FAR
from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.monitor.scoring import NOTICED
from rkhm_stream.readings import Floats

COVERAGE, WIDTH = 0.99, 2.8  # deviations that hold as much, with tails a little heavier than normal
MARGIN = 0.003  # the next readings fit a little worse than those that were learned
MEMORY = 4096  # readings


class Bands(NamedTuple):
    expected: Floats
    low: Floats
    high: Floats


@dataclass
class Band:
    """Shows the sharpest prediction, and for a variable that is off, what it is off from."""

    sizes: Histograms = field(default_factory=lambda: Histograms(np.zeros((0, BINS))))
    floor: Floats = field(default_factory=lambda: np.zeros(0))  # 0 for a variable never below that

    def around(self, evaluation: Evaluation) -> Bands:
        inputs, (expected, deviation) = evaluation.inputs, _sharpest(evaluation)
        half = self._width * deviation
        # A prediction from the last reading follows a fault, which the usual level does not.
        followed = np.abs(expected - inputs.usual) > FAR * inputs.spread
        off = evaluation.scores.by_variable > NOTICED
        if np.count_nonzero(followed | off):
            spread = inputs.spread * evaluation.factors[:, 0]
            size = np.abs(inputs.values - inputs.usual) / spread
            usual = (followed & (off | (size < FAR))) | (off & (size > FAR))
            expected, half = (
                np.where(usual, inputs.usual, expected),
                np.where(usual, WIDTH * spread, half),
            )
            blamed = (
                off
                & ~followed
                & (evaluation.scores.by_variable == row_max(evaluation.scores.by_variable))
            )
            largest = np.where(blamed, np.maximum(WIDTH, 2 * size * usual), np.inf)
            for place, view in enumerate(evaluation.views):
                if view is not None and evaluation.kinds.kinds[place].shown == "if off":
                    size = np.abs(evaluation.residuals[:, place])
                    telling = (size > largest) & ~np.isnan(view.expected)
                    expected, largest = (
                        np.where(telling, view.expected, expected),
                        np.where(telling, size, largest),
                    )
                    half = np.where(
                        telling, WIDTH * view.deviation * evaluation.factors[:, place], half
                    )
        expected = expected + inputs.shift
        bands = np.array([expected, expected - half, expected + half])
        if inputs.values is not evaluation.predictions[0].inputs.values:  # some were masked
            masked = np.where(np.isnan(inputs.values), evaluation.rows.values, np.nan)
            bands[1], bands[2] = np.fmin(bands[1], masked), np.fmax(bands[2], masked)
        return Bands(*np.maximum(bands, self.floor))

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
    def _width(self) -> Floats:
        known = self.sizes.counts.sum(1) >= 1 / (1 - COVERAGE)
        return np.where(known, np.minimum(self.sizes.quantile(COVERAGE + MARGIN), 2 * WIDTH), WIDTH)


def _sharpest(evaluation: Evaluation) -> tuple[Floats, Floats]:
    """Return the (n, m) expected values and deviations of the narrowest view that is shown."""
    (expected, deviation), *others = (
        (np.asarray(view.expected), view.deviation * evaluation.factors[:, place])
        for place, view in enumerate(evaluation.views)
        if view is not None and evaluation.kinds.kinds[place].shown == "always"
    )
    for own_expected, own_deviation in others:
        expected = np.where(own_deviation < deviation, own_expected, expected)
        deviation = np.fmin(own_deviation, deviation)
    return expected, deviation
