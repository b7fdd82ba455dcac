"""A refresh: the model learns from the block of readings that it has just scored."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rkhm_stream.monitor import acceptance, clock
from rkhm_stream.monitor.baseline import DAYS_FOR_WEEKEND
from rkhm_stream.monitor.calibration import APART, LAW, VIEWS
from rkhm_stream.monitor.carry import Carry, Trail
from rkhm_stream.monitor.columns import bounded, shifted
from rkhm_stream.monitor.linear import ABSURD, LinearFit
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.monitor.scoring import Scores
from rkhm_stream.readings import Floats
from rkhm_stream.settings.monitor import ModelSettings

MEMORY, MEMORY_DAYS = 10_000, 10  # readings and days, whichever is longer
SIZE_MEMORY = 4096  # readings, for the bands and the usual blame
TRUSTED_SCORE = 1.5  # a score that stays above this is an incident, and sets no threshold or law
MOST_INFLUENCE, HARMLESS = 0.15, 5.0  # one reading's share of a variance; deviations
DISPLACED = 5.0  # deviations; a lasting offset beyond this would only blur the variance
JOB_PULL = 3.0  # deviations of a daily job that are learned as any other value is
MOST_USUAL_BLAME = 15.0  # five times a calm variable's; one long fault must not excuse the next
STRAINED = 0.85  # the score from which a relation counts as broken
ONSET, TRUSTED_AGE = 12, 256  # readings for a strain to build up; for peers to be known
TROUBLED_SCORE = 0.7  # of most of a block: something has changed


def learn(
    model: Model, rows: Rows, seen: Prediction, scores: Scores, settings: ModelSettings, days: float
) -> Floats:
    """Learn from a block that spans `days`, and return how far each reading was trusted."""
    fit, n = model.fit, len(rows)
    keep = np.exp(-min(n / MEMORY, days / MEMORY_DAYS))
    displaced = (np.abs(seen.drift) * (fit.damping * ~fit.constant / fit.level_deviation)).max(1)
    weights = np.maximum(displaced / DISPLACED, 1) ** -4 * _harmless(model, seen)
    weights[rows.since_gap == 0] *= 1e-9
    trusted = np.maximum(scores.trouble / TRUSTED_SCORE, 1) ** -4
    together = _together(model, scores)
    weights, trusted = weights * together, trusted * together
    clocks = clock.features(np.concatenate([[model.carry.minute], rows.minutes]))
    values = _values(fit, seen, clocks[0])

    troubled = np.median(displaced) > DISPLACED or np.median(scores.trouble) > TROUBLED_SCORE
    if model.episode is None and (
        scores.trouble.max() > TROUBLED_SCORE or displaced[-1] > DISPLACED
    ):
        model.begin_episode()

    model.baseline.learn(clocks, values, weights, keep)
    model.baseline.note_moves(seen.moved & seen.seen, seen.seen, weights)
    if not seen.seen.all():
        model.baseline.widen(
            _variance_lost_in_guesses(seen, weights) * fit.scale**2 * ~fit.constant
        )
    _learn_sizes(model, seen, scores, weights, trusted, settings.kind)
    z = np.vstack([seen.before.z, seen.z])
    model.learn_paper(z, seen.places, keep, settings.lags)
    if settings.kind == "interaction":
        offsets = np.where(fit.constant, np.nan, seen.offset) * fit.scale
        if (
            model.days < DAYS_FOR_WEEKEND
        ):  # until the waves know it, a whole weekend looks like a job
            offsets[rows.minutes >= clock.MINUTES_A_DAY] = np.nan
        model.routine.learn(rows.minutes, offsets, fit.level_deviation * fit.scale)
        model.runs.learn(seen.before.runs, seen.runs, seen.values, model.baseline.moves, keep)
    if seen.laws is not None:
        model.laws = model.laws.learned(seen.laws)
    model.readings += n
    model.days += days

    model.carry = Carry(int(rows.minutes[-1]), seen.after, scores.after).detached()
    model.refit()
    acceptance.review(model, values[1:], clocks[1:], bool(troubled), displaced[-1] > DISPLACED)
    trail = _rebased(model.carry.trail, fit, model.fit, values[-1], clocks[-1])
    model.carry = replace(model.carry, trail=trail)
    return trusted


def _harmless(model: Model, seen: Prediction) -> Floats:
    """Weigh readings down only where one would sway a variance: bursts have to be learned."""
    fit, steps = model.fit, seen.steps
    level = np.maximum(np.abs(steps.level), np.abs(shifted(seen.before.level, steps.level)))
    step = np.abs(steps.residual) / steps.deviation
    size = np.maximum(level / fit.level_deviation, step) * (fit.damping * ~fit.constant)
    most = np.sqrt(HARMLESS**2 + MOST_INFLUENCE * model.baseline.weight)
    weights: Floats = np.maximum((size / most).max(1), 1) ** -3
    return weights


def _together(model: Model, scores: Scores) -> Floats:
    """Weigh out the readings of a broken relation, from a little before that came to light."""
    apart = model.calibration.scores(scores.views)[:, APART] / STRAINED
    if apart.max() <= 1:
        return np.ones(len(apart))
    ahead = sliding_window_view(np.pad(apart, (0, ONSET - 1), "edge"), ONSET).max(1)
    weights: Floats = np.maximum(ahead, 1) ** -8
    return weights


def _values(fit: LinearFit, seen: Prediction, clock_before: Floats) -> Floats:
    """Return the reading before and these, in their own units, with guesses for those not seen.

    A constant stays one here: `membership` starts it again when its moves become routine.
    """
    scale = fit.scale * ~fit.constant
    exact = seen.seen & ~fit.constant & (np.abs(seen.z) < ABSURD)
    before = fit.mean + scale * (fit.usual(clock_before) + seen.before.level)
    z = seen.z
    if seen.jobs is not None:  # a long one must still pull on the clock's waves
        job = seen.usual + bounded(seen.offset, JOB_PULL * fit.level_deviation)
        z = np.where(seen.jobs.busy, job, z)
    return np.vstack([before, np.where(exact, seen.values, fit.mean + scale * z)])


def _variance_lost_in_guesses(seen: Prediction, weights: Floats) -> Floats:
    squares = np.square(seen.steps.level)
    read = weights @ (squares * seen.seen) / (weights @ seen.seen + 1)
    lost: Floats = np.maximum(read * weights.sum() - weights @ squares, 0)
    return lost


def _learn_sizes(
    model: Model, seen: Prediction, scores: Scores, weights: Floats, trusted: Floats, kind: str
) -> None:
    """Learn how large residuals usually are: for the bands, for blame and for the score."""
    fit, steps, n = model.fit, seen.steps, len(weights)
    counted = seen.seen & ~fit.constant
    share = n / min(SIZE_MEMORY, model.readings + n)
    if kind == "paper":
        sizes = np.abs(seen.z - model.paper.next_values(seen.places))
    else:
        sizes = np.abs(steps.residual) / steps.deviation
    model.step_sizes.add(sizes, (trusted * weights)[:, None] * counted, 1 - share)
    blame = model.usual_blame + n / SIZE_MEMORY * (1 + scores.blame.mean(0) - model.usual_blame)
    model.usual_blame = np.minimum(blame, MOST_USUAL_BLAME)
    excess = weights @ ((np.square(seen.jump) + 0.015 - model.jump_variance) * counted)
    model.jump_variance = model.jump_variance + excess / model.baseline.weight
    view_weights = np.repeat((trusted * counted.any(1))[:, None], len(VIEWS), axis=1)
    view_weights[:, LAW] *= (seen.laws is not None) * np.maximum(scores.trouble / 0.6, 1) ** -4
    view_weights[:, APART] *= model.readings >= TRUSTED_AGE
    model.calibration.learn(scores.views, view_weights, model.readings + n, fit.moving)


def _rebased(trail: Trail, old: LinearFit, new: LinearFit, last: Floats, clocks: Floats) -> Trail:
    """Restate the last reading in the new fit's means and scales."""
    z = new.standardised(old.mean + old.scale * ~old.constant * trail.z)
    return replace(trail, z=z, level=new.standardised(last) - new.usual(clocks))
