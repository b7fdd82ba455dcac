"""Taking the present as normal, so that a lasting change stops paging and hides no later fault."""

from __future__ import annotations

from typing import Any

import numpy as np

from rkhm.linear import sparse_shift
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.predictors.base import FAR, Inputs
from rkhm_stream.monitor.predictors.linear import Linear
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Averages
from rkhm_stream.readings import Flags

ORDINARY = 1.5  # deviations
# Deviations from what the peers imply. A smaller step inside the usual range blurs a model little,
# and may be a mode or part of a new rhythm.
LARGE = 10.0


def accept(model: Model, chosen: Flags, recent: Rows, learns: bool = True) -> None:
    """Take what the `chosen` variables did in the `recent` rows as normal.

    Their levels move. What that does not explain is tolerated until the model has learned it,
    if the model still `learns`.
    """
    changes, before = model.seasonal.changes, model.seasonal.changes.offset
    follow(model, chosen & changes.movable(recent.clock[-1]), recent, LARGE)
    evaluation = model.evaluate(recent, model.state)
    model.calibration.forget_level(evaluation.kinds, changes.offset != before)
    drop_derived(model)
    errors = evaluation.scores.errors[len(recent) // 4 :]
    sizes = np.sqrt(np.quantile(errors, 0.75, axis=0))
    model.correction.tolerate(np.where(chosen & (sizes > ORDINARY) & learns, sizes, 1))
    breadth, errors, lasting = model.averages
    model.averages = Averages(0 * breadth, errors * ~chosen, lasting * 0)
    model.screen.average *= ~chosen
    model.screen.displaced *= ~chosen


def follow(model: Model, chosen: Flags, recent: Rows, least: float = 0) -> None:
    """Move the levels of as few `chosen` variables as make the `recent` rows ordinary."""
    seasonal, linear = model.seasonal, model.predictor(Linear)
    inputs = seasonal.predict(Inputs.of(recent), seasonal.state).inputs
    offsets = inputs.values - inputs.usual
    offset = np.nanmedian(np.where(np.isnan(offsets).all(0), 0, offsets), 0)
    # A constant 0 has next to no spread, and the squares would overflow.
    spread = np.maximum(
        inputs.spread[0], np.maximum(abs(offset), abs(seasonal.changes.latest)) / 1e4
    )
    precision: Any = np.linalg.inv(linear.fit.level) if linear else np.eye(len(offset))
    step = sparse_shift(offset / spread, precision, chosen, ORDINARY)
    if step @ precision @ step > least**2 or np.abs(step).max() > FAR:
        model.correction.bias *= 0
        seasonal.changes.accept(
            step * spread, precision / spread / spread[:, None], recent.clock[-1]
        )
