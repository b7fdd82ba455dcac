"""Scores one reading of each of many systems in one go.

A service that keeps up sees each system's readings one at a time, and numpy's cost is for each
call, whatever its size. A reading that is out of the ordinary is left to its own monitor.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.columns import stacked
from rkhm_stream.monitor.correction import Correction
from rkhm_stream.monitor.evaluation import Evaluation, FilterState, Scaling, evaluate
from rkhm_stream.monitor.judgement import Judgement, judge
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages, Limits
from rkhm_stream.readings import Floats

FEWEST = 3  # systems; fewer are scored as fast on their own
MOST_CELLS = 2**16  # systems times variables squared: their matrices are copied, 4 MB of them


class Scored(NamedTuple):
    """An ordinary reading. These are copies, which keep no other system's in memory."""

    judgement: Judgement
    error_root: Floats
    after: FilterState


@dataclass
class Lane:
    """One reading of a system that has no anomaly open."""

    model: Model
    rows: Rows
    before: FilterState
    sensitivity: float
    scored: Scored | None = None


def groups(lanes: Iterable[Lane]) -> Iterator[list[Lane]]:
    """Yield the lanes that it pays to score together: those of one width and kind of model."""
    alike = defaultdict(list)
    for lane in lanes:
        alike[len(lane.model.variables), tuple(map(type, lane.model.predictors))].append(lane)
    for (m, predictors), group in alike.items():
        most = MOST_CELLS // m**2
        if most >= FEWEST and all("predict_each" in vars(kind) for kind in predictors):
            for first in range(0, len(group) - FEWEST + 1, most):
                yield group[first : first + most]


def score_side_by_side(lanes: list[Lane]) -> None:
    """Fill in `scored` for the ordinary readings of one of the `groups`. No model changes."""
    evaluation, alone = _evaluate(lanes), np.zeros(len(lanes), bool)
    for prediction in evaluation.predictions:
        alone |= prediction.alone
    if alone.all():
        return
    bands = [lane.model.band for lane in lanes]
    judgement = judge(
        evaluation,
        np.array([[lane.sensitivity] for lane in lanes]),
        np.concatenate([band.width for band in bands]),
        stacked(band.floor for band in bands),
    )
    alone |= judgement.score > 1
    roots = evaluation.kinds.roots * evaluation.residuals.swapaxes(0, 1)
    scores, columns = judgement.score[:, None], np.stack(judgement[1:], 1)[:, :, None]
    for row, after in enumerate(_each(evaluation.after)):
        if not alone[row]:
            own = Judgement(scores[row].copy(), *columns[row].copy())
            lanes[row].scored = Scored(own, roots[row].copy(), after.copy())


def _evaluate(lanes: list[Lane]) -> Evaluation:
    models, rows = [lane.model for lane in lanes], Rows.joined([lane.rows for lane in lanes])
    predictors = zip(*(model.predictors for model in models), strict=True)
    predicts = [partial(each[0].predict_each, each) for each in predictors]
    corrections = [model.correction for model in models]
    endless = np.full((1, rows.values.shape[1]), np.inf)
    scaling = Scaling(
        np.concatenate([endless if one.largest is None else one.largest for one in models]),
        Correction.factors_of_each(corrections, rows.clock),
        stacked(correction.bias for correction in corrections),
    )
    limits = zip(*(model.limits for model in models), strict=True)
    return evaluate(
        predicts,
        models[0].views,
        scaling,
        Limits(*(np.concatenate(each, -2) for each in limits)),
        rows,
        _together([lane.before for lane in lanes]),
    )


def _together(states: list[FilterState]) -> FilterState:
    predictors = zip(*(state.predictors for state in states), strict=True)
    breadth, errors, lasting = zip(*(state.averages for state in states), strict=True)
    averages = Averages(np.array(breadth).T, stacked(errors), stacked(lasting))
    return FilterState(list(map(stacked, predictors)), averages)


def _each(states: FilterState) -> Iterator[FilterState]:
    predictors = zip(*(np.moveaxis(own, -2, 0) for own in states.predictors), strict=True)
    breadth, errors, lasting = states.averages
    averages = map(Averages, breadth.T, errors, np.moveaxis(lasting, -2, 0))
    return map(FilterState, map(list, predictors), averages)
