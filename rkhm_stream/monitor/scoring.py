"""From the residuals of a prediction to one score a reading, and each variable's share of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor import laws
from rkhm_stream.monitor.calibration import LAW, LEVEL, STEP, positive
from rkhm_stream.monitor.carry import Averages
from rkhm_stream.monitor.columns import shifted, smoothed
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.readings import Flags, Floats

# The tuned values are compared with their alternatives in docs/accuracy.md.
# A view is the lesser of a slow average and RELEASE times a fast one: it builds up over a
# lasting fault, yet lets go as soon as the fault ends. The columns are level and step, twice.
VIEW_RATES, RELEASE = (0.1, 0.25, 0.6, 0.6), 1.5
JUMP_SHARE = 0.5  # of the residual from the recent average, in the step view
AGREEMENT = 0.25  # of the lower of the two views, added to the higher
BLAME_RATE, HABIT_RATE, TROUBLE_RATE = 0.2, 0.004, 0.1
# A variable counts half when its blame, or its habit, has reached these squared deviations.
# So one that is far off for long does not outshout a fault of several.
HALF_BLAME, HALF_HABIT = 100.0, 12.0
# Caps before smoothing, so that all is as before soon after an absurd value.
LOUDEST_VIEW, LOUDEST_SQUARE, LOUDEST_TROUBLE = 25.0, 1e4, 3.0
LEVEL_BLAME = 0.25  # whitening spreads one variable's fault over its peers, so it counts for less
PAPER_DEVIATION = 0.5  # of the paper's residual on a healthy variable, roughly
JUMP = 2  # after LEVEL and STEP, among the squares


@dataclass(frozen=True)
class Scores:
    """n readings of m variables."""

    views: Floats  # (n, 3)
    trouble: Floats  # (n,) the recent average of the score, which holds back learning
    blame: Floats  # squared residuals, not smoothed
    strain: Floats
    stuck: Floats
    by_variable: Floats  # the most blamed variable has the reading's score
    after: Averages


def score(
    model: Model, prediction: Prediction, before: Averages, kind: str, frozen: bool
) -> Scores:
    fit, calibration = model.fit, model.calibration
    squares, counted = _squares(model, prediction, kind)
    broken = np.zeros(counted.shape)
    if prediction.laws is not None:
        heard = model.laws.probation <= 0
        targets, size = model.laws.targets[heard], np.abs(prediction.laws.residual[heard]).T
        broken[:, targets] = size
        # What its law foretold is no surprise, however badly the linear part predicts it.
        excused = np.where(prediction.laws.known[heard].T, np.square(size + 1), np.inf)
        squares[:, :, targets] = np.minimum(squares[:, :, targets], excused)
    loud = (LEVEL_BLAME * squares[LEVEL] + squares[STEP] + squares[JUMP]) * counted
    loud *= (LOUDEST_SQUARE / np.maximum(loud.max(1), LOUDEST_SQUARE))[:, None]
    blame = smoothed(before.blame, loud, BLAME_RATE)
    habit = _habit(model, prediction, before.habit, frozen)
    familiar = shifted(before.blame, blame) / HALF_BLAME + shifted(before.habit, habit) / HALF_HABIT
    squares *= fit.damping**2 / (1 + familiar)
    if not counted.all():  # what is not counted stands in as an ordinary residual
        squares = np.where(counted, squares, (calibration.middle[LEVEL] * ~fit.constant) ** 2)

    sizes = np.sqrt(squares.sum(2).T / fit.moving)
    sizes[:, STEP] += JUMP_SHARE * sizes[:, JUMP]
    sizes = np.minimum(sizes[:, (LEVEL, STEP, LEVEL, STEP)], LOUDEST_VIEW)
    averages = smoothed(before.views, sizes, VIEW_RATES)
    strain = smoothed(before.strain, np.minimum(broken, laws.LOUDEST) * counted, laws.STRAIN_RATE)
    views = np.empty((len(sizes), 3))
    views[:, :LAW] = np.minimum(averages[:, :2], RELEASE * averages[:, 2:])
    views[:, LAW] = strain.max(1)
    level, step, law = calibration.scores(views).T
    linear = positive(np.maximum(level, step) + AGREEMENT * np.minimum(level, step))
    law = np.maximum(law, 0) * np.minimum(law, 1)
    total = np.maximum(linear, law)
    trouble = smoothed(before.trouble, np.minimum(total, LOUDEST_TROUBLE)[:, None], TROUBLE_RATE)

    share = _shared(linear, (blame / model.usual_blame + 1e-12) * counted)
    if prediction.laws is not None:
        share = np.maximum(share, _shared(law, strain * strain * counted))
    stuck = model.runs.scores(prediction.runs, prediction.values, fit.scale) * prediction.seen
    after = Averages(averages[-1], trouble[-1], strain[-1], blame[-1], habit[-1])
    return Scores(views, trouble[:, 0], loud, strain, stuck, np.maximum(share, stuck), after)


def _shared(score: Floats, blame: Floats) -> Floats:
    """Give the most blamed variable the score, and the others their proportion of it."""
    shares: Floats = blame * (score / np.maximum(blame.max(1), 1e-300))[:, None]
    return shares


def _squares(model: Model, prediction: Prediction, kind: str) -> tuple[Floats, Flags]:
    """Return (3, n, m) squared deviations, LEVEL, STEP and JUMP, and which variables count."""
    fit, steps, jobs = model.fit, prediction.steps, prediction.jobs
    squares = np.empty((3, *steps.level.shape))
    counted = prediction.seen
    if kind == "paper":
        squares[:] = np.maximum(prediction.paper_error, 0) / PAPER_DEVIATION**2
    else:
        np.matmul(steps.level, fit.whitening, out=squares[LEVEL])
        np.divide(steps.level - steps.predicted, steps.deviation, out=squares[STEP])
        np.divide(prediction.jump, np.sqrt(model.jump_variance), out=squares[JUMP])
        squares *= squares
    if jobs is not None:
        squares = np.where(jobs.busy, np.square(jobs.beyond / fit.level_deviation), squares)
        counted = counted | jobs.busy
    return squares, counted if prediction.muted is None else counted & ~prediction.muted


def _habit(model: Model, prediction: Prediction, before: Floats, frozen: bool) -> Floats:
    """Getting used to an offset is learning, so a frozen model does not. A lone spike is none."""
    level = prediction.steps.level
    if frozen:
        return np.broadcast_to(before, level.shape)
    lasting = np.minimum(np.abs(level), np.abs(shifted(prediction.before.level, level)))
    lasting /= model.fit.level_deviation
    return smoothed(before, np.minimum(lasting * lasting, LOUDEST_SQUARE), HABIT_RATE)
