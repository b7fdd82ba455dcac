import numpy as np
import pytest

from benchmarks import coupled, simulated
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import Readings
from tests.monitor.streams import NAMES, plant, settings, ticks, wander, watch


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
    values[1000::1000, 3] += [5, 7, 10, 14, 40]
    counts = [len(watch(values, alerts={"sensitivity": s}).fired()) for s in (0.7, 1, 1.6)]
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


def test_a_small_offset_from_a_close_relation_is_caught_and_caught_again():
    load = wander(5000, 2, 1, 0.99)
    values = np.column_stack([load.sum(1), load, load @ [1, -1]]) + 0.03 * wander(5000, 4, 2, 0)
    for onset in (2000, 4000):
        values[onset : onset + 200, 0] += 0.5
    run = watch(values)
    assert all(run.alert[onset + 20 : onset + 200].mean() > 0.85 for onset in (2000, 4000))
    assert len(run.fired(1500)) == 2


def test_the_plant_preset_is_accepted_and_changes_nothing():
    plain, preset = (watch(plant(600), model={"preset": p}) for p in ("default", "plant"))
    np.testing.assert_array_equal(preset.score, plain.score)


def test_a_new_fault_has_its_own_alert_while_another_is_open():
    values = plant(2300)
    values[2000:2150, 3] += 25
    values[2060:2080, 1] += 15
    run = watch(values)
    first, second = run.fired(2000)
    assert [one.name for one in first.variables + second.variables] == ["d", "b"]
    ended = {alert.id: run.row(alert.ended) for alert in run.alerts if alert.ended}
    assert 2080 <= ended[second.id] < 2150 <= ended[first.id]


def test_a_fault_of_several_variables_is_one_alert():
    values = plant(2300)
    values[2000:2100, 3] += 25
    values[2002:2100, 4] += 25
    assert len(watch(values).fired(2000)) == 1


@pytest.mark.parametrize(("hold", "hours"), [("1h", 1), ("4h", 4), ("12h", 12)])
def test_a_lasting_change_pages_for_the_hold(hold, hours):
    values = plant(22_000)
    values[20_000:, 3] += 25
    run = watch(values, alerts={"anomaly_hold": hold})
    assert hours <= run.alert[20_000:].sum() / 60 < 1.3 * hours + 0.2


def test_the_papers_model_alerts_on_a_variable_that_leaves_its_range():
    values = plant(3000)
    values[2500:2600, 3] += 12
    run = watch(values, model={"kind": "paper"})
    assert run.blamed(300) == ["d"] and run.alert[2530:2600].all()


def continued(run, values):
    """Give a monitor the rows that it has not seen."""
    rows = slice(run.monitor.count, None)
    names = NAMES[: values.shape[1]]
    return run.monitor.process(Readings("s", names, ticks(len(values))[rows], values[rows]))


def test_accepting_resolves_the_alerts_and_the_next_fault_is_caught():
    values = plant(4000)
    values[3000:, 1] += 20
    values[3500:3510, 1] += 15
    run = watch(values[:3100])
    opened = {alert.id for alert in run.monitor.open_alerts}
    resolved = run.monitor.accept()
    assert {alert.id for alert in resolved if alert.ended} >= opened != set()
    assert not run.monitor.open_alerts and run.monitor.accept() == []
    later = continued(run, values)
    assert not later.alert[:400].any() and later.alert[400:410].all()
    assert [alert.kind for alert in later.alerts if alert.ended is None] == ["anomaly"]


def test_the_rollback_of_a_lasting_change_is_no_alert():
    values = plant(5000)
    values[3000:4000, 3] += 25
    assert [watch(values).row(alert.started) for alert in watch(values).fired(2000)] == [3000]


@pytest.mark.parametrize("seed", range(3))
def test_a_lasting_change_that_wanders_back_over_a_day_is_no_rollback_and_no_alert(seed):
    values = plant(6000, seed)
    values[3000:, 3] += np.interp(np.arange(3000), [1000, 2500], [12, 0])
    assert not watch(values).fired(3700)


@pytest.mark.parametrize("dip", range(2900, 3140, 60))
def test_a_dip_to_half_way_does_not_make_a_later_rollback_alert(dip):
    values = plant(4300)
    values[2000:3800, 3] += 20
    values[dip : dip + 60, 3] -= 10
    assert not watch(values).alert[3800:].any()


@pytest.mark.parametrize("start", range(3600, 3840, 30))
def test_all_is_calm_soon_after_a_rolling_rollback(start):
    values = plant(4300)
    values[2000:, 3] += np.interp(np.arange(2000, 4300), [start, start + 30], [20, 0])
    assert not watch(values).alert[start + 45 :].any()


def test_a_fault_that_ends_just_before_its_hold_does_is_not_called_lasting():
    def summaries(length):
        values = plant(2600)
        values[2000 : 2000 + length, 3] += 20
        return " ".join(alert.summary for alert in watch(values).alerts)

    assert "had not recovered" in summaries(600)
    assert "had not recovered" not in summaries(235)


def test_a_spike_towards_the_old_level_is_no_rollback():
    values = plant(6000)
    values[3000:, 3] += 25
    for onset in range(4000, 4400, 37):
        values[onset : onset + 12, 3] -= 25
    assert not watch(values).alert[4450:].any()


def test_an_alert_stays_open_while_its_variable_is_not_read():
    values = plant(2200)
    values[2000:, 3] += 100
    values[2020:2080, 3] = np.nan
    run = watch(values)
    assert len(run.alerts) == 1 and run.alert[2000:].all()


def test_the_repair_of_an_accepted_fault_raises_no_alert():
    values = plant(6000)
    values[4500:4800, 1] += 30
    run = watch(values[:4550])
    assert run.monitor.accept()
    assert not continued(run, values).alerts


def test_accepting_a_burst_does_not_blunt_a_frozen_model():
    values = plant(3000)
    values[1000:1020, 3] += 50 * (-1) ** np.arange(20)
    values[2500:2510, 3] += 20
    run = watch(values[:1020], freeze_after=900)
    assert run.monitor.accept()
    assert continued(run, values).alert[1480:1490].all()


def test_an_alert_resolves_when_its_counter_turns_out_to_be_a_gauge():
    growth = 60 + wander(1500, 1, 0, 0)
    growth[1000:] += 100
    growth[1050:] = -1
    monitor = SystemMonitor("s", settings())
    alerts = monitor.process(
        Readings("s", ("x_total",), ticks(1100), growth.cumsum(0)[:1100])
    ).alerts
    assert [alert.state for alert in alerts] == ["firing", "resolved"]
    assert monitor.accept() == []


@pytest.mark.parametrize("second", [5, 6, 7])
def test_a_resolved_alert_lists_the_same_variables_however_it_was_batched(second):
    values = wander(700, 3, 0, 0)
    values[600:620, 0] += 14
    values[601, :2] += 8, second
    values[603:620, 1] += 14
    whole, single = (watch(values, batch=batch).alerts for batch in (None, 1))
    assert whole and [one.summary for one in whole] == [one.summary for one in single]


def test_a_gross_fault_is_blamed_before_a_constant_that_stirs_with_it():
    values = plant(2100)
    values[:, 4] = 0
    values[2000:2010, 3:] += 60, 1
    assert watch(values).blamed(2000) == ["d"]
