"""From the residuals of a prediction to one score a reading, and each variable's share of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import row_max, shifted, smoothed
from rkhm_stream.monitor.judging import views
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.judging.residuals import OF_STEP, STRAIN_RATES, Residuals, capped
from rkhm_stream.monitor.learned.calibration import (
    FAST_LEVEL,
    LEVEL,
    PEAK,
    STEP,
    SUSTAINED,
    positive,
)
from rkhm_stream.monitor.learned.carry import Averages
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.readings import Floats
from rkhm_stream.settings.monitor import ModelSettings

AGREEMENT = 0.25  # of the lower of the level and step views, added to the higher
RELEASED = 0.6  # the score down to which a calm fast view lets a slow one go
# The highest scores of PEAK, LAW and APART. One variable alone is seldom the worst of incidents.
LONE_CEILINGS = 2.0, np.inf, 1.5
# Of LEVEL, STEP and JUMP. Whitening spreads one variable's fault over its peers, so LEVEL is low.
BLAME_WEIGHTS, BLAME_POWER = np.array([0.15, 1.0, 0.7]), 0.7
BLAME_RATE, HABIT_RATE, TROUBLE_RATE = 0.2, 0.004, 0.1
# A variable counts half when its blame, or its habit, has reached these squared deviations.
# So one that is far off for long does not outshout a fault of several.
HALF_BLAME, HALF_HABIT = 300.0, 12.0
# Caps before smoothing, so that all is as before soon after an absurd value.
LOUDEST_SQUARE, LOUDEST_TROUBLE = 1e4, 8.0
LOUDEST_SURPRISE = 100.0


@dataclass(frozen=True)
class Scores:
    """n readings of m variables."""

    views: Floats  # (n, VIEWS)
    trouble: Floats  # (n,) the recent average of the score, which holds back learning
    blame: Floats  # squared residuals, not smoothed
    stuck: Floats
    by_variable: Floats  # the most blamed variable has the reading's score
    after: Averages


def score(
    model: Model, seen: Prediction, before: Averages, settings: ModelSettings, frozen: bool
) -> Scores:
    fit, residuals = model.fit, Residuals.of(model, seen, settings)
    squares, strains, counted = residuals.squares, residuals.strains, residuals.counted
    all_count = counted.all()
    loud = (BLAME_WEIGHTS @ squares.reshape(3, -1)).reshape(counted.shape)
    if not all_count:
        loud, strains = loud * counted, strains * counted[:, None]
    blame = smoothed(before.blame, capped(loud, LOUDEST_SQUARE), BLAME_RATE)
    habit = before.habit[None] if frozen else _habit(model, seen, squares[STEP], before.habit)
    familiar = shifted(before.blame, blame) / HALF_BLAME + shifted(before.habit, habit) / HALF_HABIT
    squares *= fit.damping**2 / (1 + familiar)
    if not all_count:  # what is not counted stands in as an ordinary residual
        squares = np.where(counted, squares, (model.calibration.middle[LEVEL] * ~fit.constant) ** 2)
    strains = smoothed(before.strains, strains, STRAIN_RATES)

    summed, averages = views.summed_up(model, squares, strains, before.views)
    by_view = model.calibration.scores(summed)
    fast = np.maximum(views.RELEASE * by_view[:, FAST_LEVEL:PEAK], RELEASED)
    level, step = np.minimum(by_view[:, :FAST_LEVEL], fast).T
    evidence = blame / model.usual_blame + 1e-12
    if settings.preset == "plant":  # levels drift, with the weather say; steps that stay off do not
        level = by_view[:, SUSTAINED]
        evidence += np.square(strains[:, OF_STEP])
    total = positive(np.maximum(level, step) + AGREEMENT * np.minimum(level, step))
    share = _shared(total, evidence * counted)
    if by_view[:, PEAK:SUSTAINED].max() > 0.5:
        sizes = squares[STEP], *np.square(strains.swapaxes(0, 1))
        for own, size, most in zip(by_view[:, PEAK:].T, sizes, LONE_CEILINGS, strict=False):
            own = np.clip(np.minimum(own, 2 * own - 1), 0, most)  # silent to half its threshold
            share, total = np.maximum(share, _shared(own, size * counted)), np.maximum(total, own)
    trouble = smoothed(before.trouble, np.minimum(total, LOUDEST_TROUBLE)[:, None], TROUBLE_RATE)
    stuck = model.runs.scores(seen.runs, seen.values, fit.scale) * seen.seen
    after = Averages(averages, trouble[-1], strains[-1], blame[-1], habit[-1])
    return Scores(summed, trouble[:, 0], loud, stuck, np.maximum(share, stuck), after)


def _habit(model: Model, seen: Prediction, step_squares: Floats, before: Floats) -> Floats:
    """Get used to a variable that stays off its level, or keeps surprising."""
    level = seen.steps.level
    lasting = np.minimum(np.abs(level), np.abs(shifted(seen.before.level, level)))
    lasting /= model.fit.level_deviation
    felt = np.minimum(
        np.maximum(lasting * lasting, np.minimum(step_squares, LOUDEST_SURPRISE)), LOUDEST_SQUARE
    )
    return smoothed(before, felt, HABIT_RATE)


def _shared(score: Floats, blame: Floats) -> Floats:
    """Give the most blamed variable the score, and the others less."""
    most = np.maximum(row_max(blame), 1e-300)[:, None]
    shares: Floats = (blame / most) ** BLAME_POWER
    return shares * score[:, None]
