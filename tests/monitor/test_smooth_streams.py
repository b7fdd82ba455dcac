"""Streams with almost no noise, where a model's own errors stand out."""

import numpy as np
import pytest

from tests.monitor.streams import ticks, wander, watch


def cycle(n, m, period=137.3, noise=0.01):
    phases = 2 * np.pi * np.arange(n)[:, None] / period + np.arange(m) * 1.3
    return 50 + 1.4 * np.sin(phases) + noise * wander(n, m, 1, 0)


@pytest.mark.parametrize("step", [60, 900])
def test_a_cycle_that_is_not_daily_raises_no_alert(step):
    assert not watch(cycle(6000, 3), ticks(6000, step)).fired(kind=None)


def test_a_cycle_that_begins_after_a_constant_start_is_learned():
    values = cycle(4000, 4)
    values[:600] = 50
    assert not watch(values).fired(1200)


def test_machines_that_switch_on_and_off_are_learned():
    running = (np.arange(8000)[:, None] + np.array([76, 57])) % 170 < 60
    assert not watch(10 * running + 0.2 * wander(8000, 2, 0, 0)).fired(600)


def test_a_few_lost_readings_raise_no_alert():
    kept = np.r_[:3000, 3006:3500]
    assert not watch(cycle(3500, 4)[kept], ticks(3500)[kept]).fired()


def test_spikes_leave_no_false_alert_behind():
    values = cycle(5000, 2)
    values[[4000, 4050], 0] += 12
    run = watch(values, ticks(5000, 300))
    assert [run.row(alert.started) for alert in run.fired()] == [4000, 4050]


@pytest.mark.parametrize("step", [900, 3600])
def test_a_lasting_step_is_not_taken_for_a_daily_job(step):
    values = cycle(8000, 3, 86_400 / step, 0.1)
    values[3000:, 0] += 10
    run = watch(values, ticks(8000, step))
    assert run.blamed(2000) == ["a"] and not run.alert[5000:].any()
