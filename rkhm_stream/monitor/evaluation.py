"""What a model makes of some readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.predictors.base import Inputs, Prediction, View
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages, Scores, Views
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


class Evaluation(NamedTuple):
    """n readings of m variables."""

    rows: Rows
    before: FilterState
    predictions: list[Prediction]
    kinds: Views
    views: list[View | None]
    factors: Floats  # (n, views, m) by which the views' deviations are corrected
    residuals: Floats  # (n, views, m) as they are scored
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
            root: Floats = np.sqrt(self.kinds.weights)[:, None] * self.residuals[row]
        else:
            root = own(row)
            root *= np.sqrt(self.scores.errors[row] / (np.square(root).sum(0) + 1e-300))
        return root

    def leading_view(self, row: int, column: int) -> str:
        return self.kinds.kinds[int(np.abs(self.residuals[row, :, column]).argmax())].name
