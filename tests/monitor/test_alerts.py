import numpy as np
import pytest

from benchmarks import coupled, simulated
from tests.monitor.streams import NAMES, plant, wander, watch


def test_an_alert_gives_seen_against_expected_and_the_pairs_that_parted():
    values = plant(2100)
    values[2000:2040, 1] += 12
    run = watch(values)
    firing, resolved = run.alerts
    (culprit,) = resolved.variables
    assert (run.row(firing.started), culprit.name) == (2000, "b")
    assert culprit.value in values[2000:2040, 1] and culprit.low < 20 < culprit.high < 25
    assert set(resolved.pairs) == {("b", "a"), ("b", "c")}
    assert firing.summary.startswith(f"b is {values[2000, 1]:.1f}, expected ")
    assert 2040 < run.row(resolved.ended) < 2070


def test_the_expected_value_does_not_follow_a_fault():
    values = plant(2300)
    values[2000:2200, 3] += 15
    assert np.abs(watch(values).expected[2000:2210, 3] - 40).max() < 3


def test_a_spike_is_described_by_the_spike_and_leaves_its_peers_alone():
    values = plant(2100)
    values[2000, 1] += 500
    run = watch(values)
    assert [one.value for one in run.alerts[-1].variables] == [values[2000, 1]]
    assert np.abs(run.expected[2001, :3] - [10, 20, 30]).max() < 4


def test_a_fault_that_comes_and_goes_is_not_an_alert_each_time():
    values = plant(2400)
    values[2000:2300:12, 3] += 30
    assert 1 <= len(watch(values).fired()) <= 2


def test_sensitivity_trades_alerts_for_quiet():
    values = plant(6000)
    values[1000::1000, 3] += [5, 7, 10, 14, 20]
    counts = [len(watch(values, alerts={"sensitivity": s}).fired()) for s in (0.6, 1, 1.6)]
    assert 0 < counts[0] < counts[1] < counts[2]


CASES = [*simulated.simulated([7]), *coupled.coupled([7])]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_faults_of_interaction_are_caught_where_the_papers_model_is_blind(case):
    values = case.values[:, : len(NAMES)]
    run, paper = watch(values), watch(values, model={"kind": "paper"})
    faults = [(case.start + first, case.start + end, NAMES[c]) for first, end, [c] in case.causes]
    assert sum(run.alert[first:end].mean() > 0.5 for first, end, _ in faults) >= 2
    assert run.alert[case.start :][~case.labels].mean() < 0.04
    assert paper.alert[case.start :][case.labels].mean() < 0.2
    assert sum(run.blamed(first, end)[:1] == [name] for first, end, name in faults) >= 2


def test_a_small_offset_from_a_close_relation_is_caught_each_time():
    load = wander(5000, 2, 1, 0.99)
    values = np.column_stack([load.sum(1), load, load @ [1, -1]]) + 0.03 * wander(5000, 4, 2, 0)
    for onset in (2000, 3000, 4000):
        values[onset : onset + 200, 0] += 0.5
    run = watch(values)
    assert all(run.alert[onset + 20 : onset + 200].all() for onset in (2000, 3000, 4000))
    assert len(run.fired(1500)) == 3


def test_the_plant_preset_ignores_drift_and_catches_a_sustained_error():
    values = wander(3000, 3, 1, 0)
    values[:, 0] = np.cumsum(values[:, 0]) / 50 + np.maximum(np.arange(3000) - 1000, 0) / 1000
    values[2500:, 1] += 4
    plain, preset = (
        watch(values, freeze_after=1000, model={"preset": p}) for p in ("default", "plant")
    )
    assert preset.alert[1000:2500].mean() < plain.alert[1000:2500].mean() / 2
    assert preset.alert[2550:].mean() > 0.95
