"""What a model makes of some readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.columns import layers
from rkhm_stream.monitor.predictors.base import Inputs, Prediction, View
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages, Limits, Scores, Views, score
from rkhm_stream.readings import Floats


class FilterState(NamedTuple):
    """All that scoring remembers from one reading to the next."""

    predictors: list[Floats]
    averages: Averages

    def copy(self) -> FilterState:
        """Return one that keeps no batch in memory."""
        return FilterState(
            [one.copy() for one in self.predictors],
            Averages(*(one.copy() for one in self.averages)),
        )


class Scaling(NamedTuple):
    """From the views' residuals to those that are scored."""

    largest: Floats | None
    factors: Floats
    bias: Floats


class Evaluation(NamedTuple):
    """n readings of m variables."""

    rows: Rows
    before: FilterState
    predictions: list[Prediction]
    kinds: Views
    views: list[View | None]
    factors: Floats  # (views, n, m) by which the views' deviations are corrected
    residuals: Floats  # (views, n, m) as they are scored
    scores: Scores

    @property
    def inputs(self) -> Inputs:
        """As the last predictor left them."""
        return self.predictions[-1].inputs

    @property
    def after(self) -> FilterState:
        return FilterState([one.state for one in self.predictions], self.scores.averages)

    def error_root(self, row: int) -> Floats:
        """Return the (k, m) matrix R of a reading's matrix-valued error R* R."""
        if (own := self.predictions[-1].root) is None:
            root: Floats = self.kinds.roots * self.residuals[:, row]
        else:
            root = own(row)
            root *= np.sqrt(self.scores.errors[row] / (np.square(root).sum(0) + 1e-300))
        return root

    def leading_view(self, row: int, column: int) -> str:
        return self.kinds.kinds[int(np.abs(self.residuals[:, row, column]).argmax())].name


def evaluate(
    predicts: Sequence[Callable[[Inputs, Floats], Prediction]],
    kinds: Views,
    scaling: Scaling,
    limits: Limits,
    rows: Rows,
    before: FilterState,
) -> Evaluation:
    """Let each predictor work on what those before it leave, and score all their views."""
    inputs, predictions = Inputs.of(rows), []
    views: list[View | None] = []
    for predict, state, count in zip(predicts, before.predictors, kinds.counts, strict=True):
        predictions.append(prediction := predict(inputs, state))
        views += prediction.views or [None] * count
        inputs = prediction.inputs
    residuals = layers(len(views), inputs.values)
    for place, view in enumerate(views):
        residuals[place] = np.nan if view is None else view.residual
    if scaling.largest is not None:
        residuals.clip(-scaling.largest, scaling.largest, residuals)
    residuals /= scaling.factors
    residuals -= scaling.bias
    np.copyto(residuals, 0, where=np.isnan(residuals))
    for prediction in predictions:
        if prediction.muted is not None:
            residuals *= ~prediction.muted
    scores = score(residuals, kinds, limits, before.averages)
    return Evaluation(rows, before, predictions, kinds, views, scaling.factors, residuals, scores)
