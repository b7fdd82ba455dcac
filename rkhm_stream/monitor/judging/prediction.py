"""Predicts readings in every way that a model knows. It never changes the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.admission.interest import Interest
from rkhm_stream.monitor.columns import bounded, held, shifted, smoothed
from rkhm_stream.monitor.learned import clock
from rkhm_stream.monitor.learned.carry import Trail
from rkhm_stream.monitor.learned.laws import LONGEST_DELAY, LawCheck
from rkhm_stream.monitor.learned.linear import Steps
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.learned.pieces import Places
from rkhm_stream.monitor.learned.stuck import repeats
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Flags, Floats

DRIFT_RATE = 0.03
MISSED_JOB = 12.0  # deviations that a job counts as when it does not run at all
LOUDEST_DRIFT = 20.0  # deviations; one absurd value must leave the average within 100 readings


@dataclass(frozen=True)
class Jobs:
    """Variables at their daily job, which are judged by that alone and hidden from the rest."""

    busy: Flags
    bounds: Floats  # (2, n, m) offsets that the jobs explain
    beyond: Floats  # deviations by which the offset is outside those


@dataclass(frozen=True)
class Prediction:
    """n readings of m variables. All but `values` are in units of the variables' scales."""

    values: Floats
    seen: Flags  # read, and neither at a job nor far off in a way that does not matter
    muted: Flags | None  # changed in a way that does not matter
    moved: Flags
    runs: Floats
    usual: Floats  # for the time of day
    offset: Floats  # from that, NaN where missing
    jobs: Jobs | None
    z: Floats  # standardised values, with guesses for those not seen
    steps: Steps
    drift: Floats  # the recent average of the offset
    jump: Floats  # from that average
    laws: LawCheck | None
    places: Places  # of the reading before and of `z`, in the paper's basis
    paper_error: Floats  # the diagonal of its error
    before: Trail
    after: Trail


def predict(model: Model, rows: Rows, trail: Trail, interest: Interest) -> Prediction:
    """Predict at most a block of readings, which follow those of `trail`."""
    fit, values = model.fit, rows.values
    usual = fit.usual(clock.features(rows.minutes))
    z = fit.standardised(values)
    level = offset = z - usual
    jobs = _jobs(model, rows, offset)
    if jobs is not None:
        level = np.where(jobs.busy, np.nan, level)
    muted, tracks = None, trail.tracks
    if len(interest.columns):
        changes = np.where(fit.constant, values - fit.mean, offset * fit.scale)
        sizes = np.sqrt(model.jump_variance) * fit.scale, fit.level_deviation * fit.scale
        muted, ignored, tracks = interest.sort_out(changes, *sizes, tracks)
        level = np.where(ignored, np.nan, level)
    seen = ~np.isnan(level)
    steps = fit.steps(
        level, trail.level, trail.doubt, rows.since_gap == 0, jobs.busy if jobs else None
    )
    recent = np.concatenate([trail.recent, values])
    if steps.level is not level:
        z = np.where(seen, z, steps.level + usual)
        recent[LONGEST_DELAY:][~seen] = np.nan
    laws = model.laws.check(recent, rows.since_gap) if len(model.laws) else None
    places = model.paper.pieces.places(np.concatenate([trail.z[None], z]))
    drift = smoothed(trail.drift, bounded(steps.level, LOUDEST_DRIFT), DRIFT_RATE)
    last = held(trail.last, values)
    moved = last != shifted(trail.last, last)
    runs = repeats(trail.runs, seen & ~moved, moved)
    ends = last[-1], runs[-1], z[-1], steps.level[-1], steps.doubt, drift[-1]
    return Prediction(
        values=values,
        seen=seen,
        muted=muted,
        moved=moved,
        runs=runs,
        usual=usual,
        offset=offset,
        jobs=jobs,
        z=z,
        steps=steps,
        drift=drift,
        jump=steps.level - shifted(trail.drift, drift),
        laws=laws,
        places=places,
        paper_error=model.paper.errors(places),
        before=trail,
        after=Trail(recent[-LONGEST_DELAY:], *ends, tracks),
    )


def _jobs(model: Model, rows: Rows, offset: Floats) -> Jobs | None:
    bounds = model.routine.bounds(rows.minutes)
    if bounds is None:
        return None
    bounds = bounded(bounds / model.fit.scale, 1e6)
    bounds, owed = bounds[:2], bounds[2]
    busy = bounds.any(0) & ~np.isnan(offset)
    outside = offset - np.clip(offset, *bounds)
    # The job's first runs widened the variable's deviation, so a shortfall goes by the job's size.
    short = outside * owed < 0
    missed = MISSED_JOB * np.minimum(np.abs(outside / np.where(short, owed, 1)), 1)
    beyond = np.abs(outside) / model.fit.level_deviation
    return Jobs(busy, bounds, np.where(busy, np.maximum(beyond, missed * short), 0))
