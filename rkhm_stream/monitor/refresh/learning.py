"""A refresh: the model learns from the block of readings that it has just scored."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rkhm_stream.monitor.columns import bounded
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.judging.scoring import Scores
from rkhm_stream.monitor.learned import clock
from rkhm_stream.monitor.learned.baseline import DAYS_FOR_WEEKEND
from rkhm_stream.monitor.learned.calibration import APART, LAW, VIEWS
from rkhm_stream.monitor.learned.carry import Carry, Trail
from rkhm_stream.monitor.learned.linear import ABSURD, LinearFit
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.refresh import acceptance
from rkhm_stream.monitor.refresh.weighing import Weights
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Floats
from rkhm_stream.settings.monitor import ModelSettings

MEMORY, MEMORY_DAYS = 10_000, 10  # readings and days, whichever is longer
SIZE_MEMORY = 4096  # readings, for the bands and the usual blame
JOB_PULL = 3.0  # deviations of a daily job that are learned as any other value is
MOST_USUAL_BLAME = 15.0  # five times a calm variable's; one long fault must not excuse the next
LEAST_JUMP_VARIANCE = 0.015  # as the ridge is to the other residuals
CALM_SCORE = 0.6  # a law's threshold is set below this: its faults score low for long
FEWEST_FITTED = 48  # readings; the residuals of a fit to fewer are unlike all later ones
ALARMING_SCORE = 0.5  # at the same time every day, this is a job rather than a fault
PEERS_KNOWN = 256  # readings, before which close relations are too unsure to set a threshold


def learn(
    model: Model, rows: Rows, seen: Prediction, scores: Scores, settings: ModelSettings, days: float
) -> Floats:
    """Learn from a block that spans `days`, and return how far each reading was trusted."""
    fit, weights = model.fit, Weights.of(model, seen, scores, rows)
    keep = np.exp(-min(len(rows) / MEMORY, days / MEMORY_DAYS))
    clocks = clock.features(np.concatenate([[model.carry.minute], rows.minutes]))
    values = _values(fit, seen, clocks[0])
    if weights.disturbed and model.episode is None and not model.young:
        model.begin_episode()

    model.baseline.learn(clocks, values, weights.values, keep)
    model.baseline.note_moves(seen.moved & seen.seen, seen.seen, weights.values)
    if not seen.seen.all():
        model.baseline.widen(_variance_lost_in_guesses(fit, seen, weights.values))
    _learn_sizes(model, seen, scores, weights, settings.kind)
    model.learn_paper(np.vstack([seen.before.z, seen.z]), seen.places, keep, settings.lags)
    if settings.kind == "interaction":
        _learn_routine(model, rows, seen, scores)
        model.runs.learn(seen.before.runs, seen.runs, seen.values, model.baseline.moves, keep)
    if seen.laws is not None:
        model.laws = model.laws.learned(seen.laws)
    model.strained = weights.strained
    model.readings += len(rows)
    model.days += days

    model.carry = Carry(int(rows.minutes[-1]), seen.after, scores.after).detached()
    model.refit()
    acceptance.review(model, values[1:], clocks[1:], weights.troubled, weights.displaced)
    trail = _rebased(model.carry.trail, fit, model.fit, values[-1], clocks[-1])
    model.carry = replace(model.carry, trail=trail)
    return weights.trusted


def _values(fit: LinearFit, seen: Prediction, clock_before: Floats) -> Floats:
    """Return the reading before and these, in their own units, with guesses for those not seen.

    A constant stays one here: `membership` starts it again when its moves become routine.
    """
    z = seen.z
    exact = seen.seen & ~fit.constant & (np.abs(z) < ABSURD)
    before = fit.mean + fit.unit * (fit.usual(clock_before) + seen.before.level)
    if seen.jobs is not None:  # a long one must still pull on the clock's waves
        job = seen.usual + bounded(seen.offset, JOB_PULL * fit.level_deviation)
        z = np.where(seen.jobs.busy, job, z)
    return np.vstack([before, np.where(exact, seen.values, fit.mean + fit.unit * z)])


def _variance_lost_in_guesses(fit: LinearFit, seen: Prediction, weights: Floats) -> Floats:
    squares = np.square(seen.steps.level)
    read = weights @ (squares * seen.seen) / (weights @ seen.seen + 1)
    lost: Floats = np.maximum(read * weights.sum() - weights @ squares, 0)
    return lost * fit.unit**2


def _learn_routine(model: Model, rows: Rows, seen: Prediction, scores: Scores) -> None:
    fit = model.fit
    offsets = seen.offset * np.where(fit.constant, np.nan, fit.scale)
    if seen.muted is not None:
        offsets[seen.muted & ~seen.seen] = np.nan
    if model.days < DAYS_FOR_WEEKEND:  # until the waves know it, a weekend looks like a long job
        offsets[rows.minutes >= clock.MINUTES_A_DAY] = np.nan
    alarming = scores.by_variable > ALARMING_SCORE
    model.routine.learn(rows.minutes, offsets, fit.level_deviation * fit.scale, alarming)


def _learn_sizes(model: Model, seen: Prediction, scores: Scores, by: Weights, kind: str) -> None:
    """Learn how large residuals usually are: for the bands, for blame and for the score."""
    fit, steps, n = model.fit, seen.steps, len(seen.z)
    counted = seen.seen & ~fit.constant
    if kind == "paper":
        sizes = np.abs(seen.z - model.paper.next_values(seen.places))
    else:
        sizes = np.abs(steps.residual) / steps.deviation
    keep = 1 - n / min(SIZE_MEMORY, model.readings + n)
    model.step_sizes.add(sizes, (by.trusted * by.values)[:, None] * counted, keep)
    blame = model.usual_blame + (n + scores.blame.sum(0) - n * model.usual_blame) / SIZE_MEMORY
    model.usual_blame = np.minimum(blame, MOST_USUAL_BLAME)
    excess = (np.square(seen.jump) + (LEAST_JUMP_VARIANCE - model.jump_variance)) * counted
    model.jump_variance = model.jump_variance + by.values @ excess / model.baseline.weight
    weights = np.repeat((by.trusted * counted.any(1))[:, None], len(VIEWS), axis=1)
    weights[:, LAW] *= 0 if seen.laws is None else np.maximum(scores.trouble / CALM_SCORE, 1) ** -4
    weights[:, APART] *= model.readings >= PEERS_KNOWN
    weights *= model.baseline.weight.max() - by.values.sum() > FEWEST_FITTED
    model.calibration.learn(scores.views, weights, model.readings + n, fit.moving)


def _rebased(trail: Trail, old: LinearFit, new: LinearFit, last: Floats, clocks: Floats) -> Trail:
    """Restate the last reading in the new fit's means and scales."""
    z = new.standardised(old.mean + old.unit * trail.z)
    return replace(trail, z=z, level=new.standardised(last) - new.usual(clocks))
