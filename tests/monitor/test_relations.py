import re

import numpy as np
import pytest

from benchmarks.plants import Plant
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Readings
from tests.monitor.streams import plant, settings, ticks, wander, watch


def groups(n):
    """a, b and c share one load, d and e another; f mirrors a, and g is on its own."""
    loads = wander(n, 2, 1)
    shared = np.column_stack([loads[:, [0, 0, 0, 1, 1]], -loads[:, 0], wander(n, 1, 2)])
    return shared + 0.2 * wander(n, 7, 3, 0)


def test_strength_recovers_planted_groups():
    relations = watch(groups(6000)).monitor.relations()
    strength, group = relations.strength, np.array([0, 0, 0, 1, 1])
    assert strength[:5, :5][group[:, None] == group].min() > 0.7
    assert np.abs(strength[:5, :5][group[:, None] != group]).max() < 0.15
    assert strength[0, 5] < -0.85 and np.abs(strength[6, :6]).max() < 0.15
    np.testing.assert_allclose(relations.c_inv, relations.c_inv.T, atol=1e-12)
    assert np.linalg.eigvalsh(relations.c_inv).min() > 0
    assert relations.lag is None


def test_relations_are_stable_from_one_refresh_to_the_next():
    values = groups(5120)
    before, after = (watch(values[:n]).monitor.relations() for n in (4864, 5120))
    assert 0 < np.abs(after.strength - before.strength).max() < 0.06
    assert np.abs(after.c_inv - before.c_inv).max() < 0.05 * before.c_inv.max()


@pytest.mark.parametrize("rows", [120, 3000])
def test_lags_say_who_follows_whom_and_by_how_much(rows):
    leader = wander(rows + 4, 1, 1, 0.7)
    values = np.hstack([leader[:-4], leader[4:]]) + 0.1 * wander(rows, 2, 2, 0)
    lag = watch(values, model={"lags": 8}).monitor.relations().lag
    assert lag.tolist() == [[0, 4], [-4, 0]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_held_relation_that_breaks_is_one_alert_that_names_the_pair(sign):
    values = plant(5000)[:, 1:] * [sign, 1, 1, 1]
    values[3000:3600, 1] = 30 + wander(600, 1, 7, 0.5)[:, 0]
    run = watch(values)
    firing, resolved = (alert for alert in run.alerts if alert.kind == "relation")
    ((culprit, other),) = firing.pairs  # of just two, either may be blamed
    assert {culprit, other} == {"a", "b"}
    assert firing.summary == f"{culprit} no longer moves with {other}"
    assert 3000 < run.row(firing.started) < 3300 and 3600 < run.row(resolved.ended) < 3900
    assert resolved.id == firing.id


def test_a_relation_that_has_not_held_for_long_raises_no_relation_alert():
    values = plant(1500)
    values[500:, 2] = 30 + wander(1000, 1, 7, 0.5)[:, 0]
    assert not watch(values).fired(kind="relation")


def worn(days, per_day):
    """A pump at a reading every 15 minutes, whose bearing warms from the twelfth day on."""
    simulated = Plant(900, 0)
    pump = simulated.pump(days)
    pump["bearing"] += per_day * np.maximum(simulated.seconds / 86_400 - 12, 0)
    values = np.column_stack([*pump.values()])
    return Readings("s", tuple(pump), ticks(len(values), 900), values)


def test_an_open_relation_alert_says_how_far_the_variable_is_off_by_now():
    monitor = SystemMonitor("s", settings())
    monitor.process(worn(21, 1.5))
    (alert,) = (one for one in monitor.open_alerts if one.kind == "relation")
    words = re.fullmatch(r"bearing is ([\d.]+) above what (.+) imply, and rising", alert.summary)
    assert 12.5 < float(words[1]) < 14.5 and "ambient" in words[2]


def test_a_steady_distance_is_taken_as_normal_after_the_hold():
    values = plant(12_000)
    values[6000:, 1] += 3
    run = watch(values, ticks(12_000, 300), alerts={"relation_hold": "5d"})
    firing, resolved = (alert for alert in run.alerts if alert.kind == "relation")
    assert firing.variables[0].name == "b"
    assert 5 <= (resolved.ended - resolved.started) / SECOND / 86_400 < 6
    assert not run.alert[6200:].any()


@pytest.mark.parametrize("period", [30, 44, 100, 250])
def test_the_first_few_readings_of_a_smooth_cycle_do_not_spoil_the_relations(period):
    wave = np.sin(2 * np.pi * np.arange(1000) / period)[:, None]
    strength = watch(wave * [1, -0.5, 2] + 0.1 * wander(1000, 3, 0, 0)).monitor.relations().strength
    assert strength[0, 2] > 0.85 and strength[1, 2] < -0.7
