"""Format 1's long memory: means, covariances, rhythm, jobs, ranges and relations."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby

import numpy as np

from rkhm.linear import Moments
from rkhm.transfer import Transfer
from rkhm_stream.monitor import clock
from rkhm_stream.monitor.clock import DAY, MINUTE, SATURDAY, WEEK
from rkhm_stream.monitor.columns import NEW, select_moments
from rkhm_stream.monitor.derived import drop_derived
from rkhm_stream.monitor.drift import BUCKET, Drift
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.predictors.events import Event
from rkhm_stream.monitor.predictors.jobs import RUNS, Job
from rkhm_stream.monitor.predictors.linear import Linear
from rkhm_stream.monitor.predictors.paper import Paper
from rkhm_stream.monitor.predictors.rhythm import Rhythm
from rkhm_stream.monitor.predictors.routine import Routine
from rkhm_stream.monitor.predictors.stuck import Stuck
from rkhm_stream.monitor.relations import LINEAR, LastingRelations
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import SECOND
from rkhm_stream.state.frames import Tree

OLD_FEATURES = 17  # of the clock: today's, without the trend
SLOT = 5 * MINUTE  # jobs were kept by these, for a weekday and then for a weekend day
REGULAR, SURE = 3, 5  # days on which a slot was off


def convert_moments(model: Model, old: Tree, now: float, step: float) -> None:
    """The old moments are of [the last clock, the last values, the clock, the values]."""
    stored, m = old["baseline"]["moments"], len(model.variables)
    moments = Moments(stored["weight"], stored["mean"], stored["scatter"])
    last, features = OLD_FEATURES + np.arange(m), OLD_FEATURES + m + np.arange(OLD_FEATURES)
    values, scatter = last + OLD_FEATURES + m, moments.scatter
    change = (
        scatter[last, last] + scatter[values, values] - 2 * scatter[last, values]
    ) / moments.weight[values]
    moves, model.age = np.array([old["baseline"]["moves"], change.clip(0)]), old["days"] * DAY

    def rhythm(*columns: np.ndarray[tuple[int], np.dtype[np.intp]]) -> Rhythm:
        own = select_moments(moments, np.concatenate([[NEW], features, *columns]))
        weight = own.weight[0] = own.weight[1]  # the readings were spread evenly, with no trend
        own.mean[0], own.scatter[0, 0] = now - weight * step / 2, weight * (weight * step) ** 2 / 12
        return Rhythm(own, clock.usable(model.age), np.tile(moves, len(columns)))

    model.seasonal.rhythm = rhythm(values)
    if paper := model.predictor(Paper):
        paper.rhythm = replace(rhythm(values), features=0)
    if linear := model.predictor(Linear):
        linear.rhythm = rhythm(last, values)
        drop_derived(linear)


def convert_jobs(model: Model, old: Tree, rows: Rows, step: float) -> None:
    """Each run of slots that were regularly off becomes a job, last run before the `rows`."""
    if not (routine := model.predictor(Routine)):
        return
    evidence, offset, streak = (
        old["routine"][key].reshape(2, DAY // SLOT, -1) for key in ("evidence", "offset", "streak")
    )
    sides = np.sign(evidence) * (np.abs(evidence) >= REGULAR)
    sides[1] *= sides[0] == 0
    for weekend, column in np.argwhere(sides.any(1)).tolist():
        for side, group in groupby(enumerate(sides[weekend, :, column]), lambda slot: slot[1]):
            slots = [slot for slot, _ in group]
            period, days = (WEEK, [SATURDAY, SATURDAY + DAY]) if weekend else (DAY, [0])
            for day in days if side else ():
                start = float(rows.clock[0] - (rows.clock[0] - day - slots[0] * SLOT) % period)
                size = max(offset[weekend, slots, column].tolist(), key=abs)
                run = Event(start, start + max(len(slots) * SLOT - step, 0), size, False)
                every_day = (
                    streak[0, slots, column].max() >= SURE and evidence[1, slots, column].any()
                )
                routine.jobs.append(
                    Job(column, run, period, SLOT + step, 2 * RUNS, start - WEEK * every_day)
                )
    drop_derived(routine)


def convert_ranges(model: Model, old: Tree) -> None:
    extremes = old["runs"]["extremes"]
    model.band.note_signs(extremes)
    if stuck := model.predictor(Stuck):
        stuck.longest = np.maximum(stuck.longest, old["runs"]["longest"])
        stuck.widen(*extremes)
        drop_derived(stuck)


def convert_relations(model: Model, old: Tree, rows: Rows, lags: int) -> None:
    """The old sums are those of the Laplacian term. The covariance gives the linear term's."""
    transfer = Transfer(LINEAR, old["paper"]["anchors"], old["paper"]["weights"])
    transfer.basis.max_rank = transfer.basis.rank or None  # the sums are in this basis
    model.relations = relations = LastingRelations(transfer)
    relations.select(np.full(len(model.variables), NEW))
    model.learn_relations(rows.values, lags)
    drop_derived(transfer)
    weight = old["relations"]["weight"]
    linear = LINEAR**2 * transfer.long_run_metric()[0, 0] * model.seasonal.overall()[2] * weight
    relations.centred *= weight / relations.weight
    relations.centred[0] = old["relations"]["centred"][0] + linear
    relations.weight, relations.plain = weight, old["relations"]["plain"] + linear


def convert_drift(drift: Drift, model: Model, step: float) -> None:
    """Single readings stand in for means over buckets. They are noisier, which errs to silence."""
    own = select_moments(
        model.seasonal.rhythm.moments, clock.FEATURES + np.arange(len(model.variables))
    )
    share = min(step * SECOND / BUCKET, 1)
    drift.moments = Moments(share * own.weight, own.mean, share * own.scatter)
    drop_derived(drift)
