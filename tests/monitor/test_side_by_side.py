"""Systems scored in one call, against each scored on its own."""

import numpy as np
import pytest

from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.predictors.routine import Routine
from rkhm_stream.monitor.side_by_side import groups, score_side_by_side
from rkhm_stream.readings import Readings
from tests.monitor.streams import MONDAY, NAMES, Run, plant, restarted, ticks, watch
from tests.monitor.test_invariants import assert_same, said

LEARNED, N = 1500, 1900


def with_a_law(values):
    values[:, 2] = (values[:, 3] - 40) * (values[:, 4] - 50) + 0.1 * (values[:, 2] - 30)


def with_a_job(values):
    values[(np.arange(N) % 100) < 4, 3] += 12


def with_holes(values):
    values[np.random.default_rng(1).random(values.shape) < 0.02] = np.nan


def with_faults(values):
    values[1550, 0], values[1600:1640, 1], values[1700, 2] = 1e300, 26, 31.5


def with_a_deploy_and_its_rollback(values):
    values[900:1700, 3] += 30


def with_a_constant_and_a_stuck_sensor(values):
    values[:, 4], values[1650:1750, 3] = 7, values[1650, 3]
    values[1800:, 4] = 8


def with_a_newcomer(values):
    values[:1450, 4] = np.nan


def as_it_is(values):
    pass


SYSTEMS = [
    (with_a_law, {}),
    (with_a_job, {}),
    (with_holes, {}),
    (with_faults, {"alerts": {"sensitivity": 2}}),
    (with_a_deploy_and_its_rollback, {}),
    (with_a_constant_and_a_stuck_sensor, {}),
    (with_a_newcomer, {}),
    (as_it_is, {"model": {"timezone": "Asia/Tokyo"}}),
    (with_faults, {"variables": {"b": {"direction": "fall"}}}),
    *[(as_it_is, {"model": {"kind": "paper"}})] * 3,
]


@pytest.fixture(scope="module")
def fleet():
    """For each system: its run side by side, the same alone, and the share scored side by side."""
    streams, monitors = [], []
    for seed, (change, sections) in enumerate(SYSTEMS):
        values, times = plant(N, seed), ticks(N, start=MONDAY + 20_000 * seed)
        change(values)
        times[1850 + seed :] += 3600 * 10**9
        streams.append(Readings("s", NAMES[:5], times[LEARNED:], values[LEARNED:]))
        monitors.append(watch(values[:LEARNED], times[:LEARNED], **sections).monitor)
    alone = [
        Run(twin := restarted(monitor), stream.times, [twin.process(stream)])
        for monitor, stream in zip(monitors, streams, strict=True)
    ]
    runs = [
        Run(monitor, stream.times, []) for monitor, stream in zip(monitors, streams, strict=True)
    ]
    shares = np.zeros(len(runs))
    for row in range(N - LEARNED):
        ones = [Readings("s", NAMES[:5], s.times[[row]], s.values[[row]]) for s in streams]
        begun = [monitor.begin(one) for monitor, one in zip(monitors, ones, strict=True)]
        for lanes in groups(own.lane for own in begun if own.lane):
            score_side_by_side(lanes)
        shares += [bool(own.lane and own.lane.scored) for own in begun]
        for run, one, own in zip(runs, ones, begun, strict=True):
            run.batches.append(run.monitor.process(one, own))
    return runs, alone, shares / (N - LEARNED)


@pytest.mark.parametrize("system", range(len(SYSTEMS)))
def test_other_systems_change_no_verdict(fleet, system):
    run, alone, _ = (part[system] for part in fleet)
    assert_same(run, alone)
    assert said(run) == said(alone)
    ours, theirs = run.monitor.error_matrix(), alone.monitor.error_matrix()
    np.testing.assert_allclose(ours.values, theirs.values, atol=1e-9)


def test_most_readings_are_scored_side_by_side_even_with_laws_jobs_and_accepted_changes(fleet):
    runs, _, shares = fleet
    law, job, _, _, deploy = (run.monitor.snapshot().model for run in runs[:5])
    assert law.predictor(Laws).laws and job.predictor(Routine).jobs
    assert deploy.seasonal.changes.undone.max() > 0
    assert runs[3].alerts and runs[5].alerts
    assert (shares[[0, 1, 2, 4, 7]] > 0.7).all()


def test_a_system_whose_state_is_spoiled_changes_no_neighbours_score():
    values, times = plant(601), ticks(601)
    values[-1, 3] += 4
    last = Readings("s", NAMES[:5], times[-1:], values[-1:])
    alone = watch(values[:-1]).monitor
    monitors = [restarted(alone) for _ in range(3)]
    begun = [monitor.begin(last) for monitor in monitors]
    begun[0].lane.before.averages.errors[:] = np.nan
    score_side_by_side([own.lane for own in begun])
    assert begun[1].lane.scored
    np.testing.assert_allclose(monitors[1].process(last, begun[1]).score, alone.process(last).score)
