"""What users are told of evaluated readings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.bands import around
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.readings import Floats


class Judgement(NamedTuple):
    """The (n,) scores, and (n, m) columns of `Verdicts` for a model's variables."""

    score: Floats
    expected: Floats
    low: Floats
    high: Floats
    error: Floats
    variable_score: Floats


def judge(
    evaluation: Evaluation, sensitivity: Floats | float, width: Floats, floor: Floats
) -> Judgement:
    """`width` and `floor` are those of the model's `Band`."""
    scores, unread = evaluation.scores, 0 * evaluation.rows.values
    by_variable = sensitivity * scores.by_variable
    return Judgement(
        np.maximum.reduce(by_variable, 1),
        *around(evaluation, width, floor),
        scores.errors + unread,
        by_variable + unread,
    )
