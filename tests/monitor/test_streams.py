"""What goes wrong for the users of such monitors, a scenario a test."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.readings import SECOND
from tests.monitor.streams import MONDAY, plant, ticks, wander, watch

DAY = 86_400


@pytest.fixture(params=[0, 2, 5])
def seed(request):
    """A healthy plant has a chance alert in some 15,000 readings. These have none early on."""
    return request.param


def test_scores_depend_on_no_unit_or_offset(seed):
    values = plant(3000, seed)
    values[2000, 1] += 8
    rescaled = values * [1e-6, 1e9, 1, -3, 1] + [0, 0, 1e9, 5, -1e9]
    plain = watch(values)
    np.testing.assert_allclose(watch(rescaled).score, plain.score, atol=1e-4)
    assert plain.blamed(2000, 2001) == ["b"]


def test_variables_that_are_all_constant_at_first_are_learned_once_they_move(seed):
    values = plant(4000, seed)
    values[:1000] = values[1000]
    values[3000, 3] += 12
    run = watch(values)
    assert np.isfinite(run.score[300:]).all()
    assert not run.fired(0, 1000) and not run.alert[1500:3000].any()
    assert run.blamed(3000, 3002) == ["d"]


@pytest.mark.parametrize("noise", [0, 1])
def test_a_constant_that_moves_for_good_alerts_once_and_its_later_faults_are_caught(seed, noise):
    values = plant(9000, seed)
    values[:5000, 4], values[5000:, 4] = 3, 50 + noise * (values[5000:, 4] - 50)
    values[8000:8003, 4] += 12
    run = watch(values)
    assert len(run.fired(5000, 8000, None)) == 1
    assert not run.alert[7000:8000].any()
    assert run.blamed(8000, 8004) == ["e"]


def test_a_constant_that_changes_by_under_a_billionth_raises_no_alert(seed):
    values = plant(3000, seed)
    values[:, 4] = 5e6
    values[1500:, 4] *= 1 + 5e-10
    assert not watch(values).fired(1500, 2000)


@pytest.mark.parametrize("share", [0.003, 0.01, 0.05])
def test_routine_blips_raise_no_alert_once_seen(seed, share):
    random = np.random.default_rng(seed)
    values = plant(8000, seed)
    values[:, 4] = (random.random(8000) < share) * random.integers(1, 4, 8000)
    values[7500, 4] = 40
    run = watch(values)
    assert run.blamed(2500, 7500).count("e") <= (share > 0.01)  # its largest, twice in a row
    assert run.blamed(7500, 7501) == ["e"]


@pytest.mark.parametrize("size", [12, 1000])
@pytest.mark.parametrize("first", [1000, 3050])
def test_a_second_spike_scores_as_high_as_the_first(seed, size, first):
    values = plant(3300, seed)
    values[[first, first + 50], 3] += size
    run = watch(values)
    assert run.blamed(first, first + 1) == run.blamed(first + 50, first + 51) == ["d"]
    assert run.score[first + 50] > 0.5 * run.score[first]


@pytest.mark.parametrize("absurd", [1e300, -9999])
@pytest.mark.parametrize("row", [10, 200, 1500])
def test_all_is_as_before_soon_after_an_absurd_value(seed, absurd, row):
    values = plant(3000, seed)
    values[2500, 1] += 6
    clean = watch(values)
    values[row, 1] = absurd
    run = watch(values)
    assert row < 256 or run.blamed(row, row + 1) == ["b"]
    later = slice(max(row + 100, 600), None)
    np.testing.assert_allclose(
        run.score[later], clean.score[later], atol=0.1 if row > 256 else 0.25, rtol=0.15
    )


@pytest.mark.parametrize("size", [8, 20, 10_000])
@pytest.mark.parametrize("column", [1, 3])
def test_a_lasting_step_is_one_alert_that_clears_and_the_next_fault_is_caught(seed, size, column):
    values = plant(7000, seed)
    values[3000:, column] += size
    values[5500:5505, column] += 14
    run, name = watch(values), "abcd"[column]
    assert run.blamed(3000, 5500) == [name]
    assert run.blamed(kind="relation") == ["b"] * (name == "b")  # d follows no other
    assert not run.alert[3480:5500].any()
    assert run.blamed(5500, 5505) == [name]


@pytest.mark.parametrize("trend", [lambda t: 30 * t, lambda t: 1000 * t, lambda t: np.exp(5 * t)])
def test_drift_and_growth_raise_no_standing_alert(seed, trend):
    values = plant(20_000, seed)
    values[:, 3] += trend(np.linspace(0, 1, 20_000))
    alert = watch(values).alert
    assert alert.mean() < 0.015 and alert[-2000:].mean() < 0.02


@pytest.mark.parametrize(("step", "start"), [(60, 7200), (60, 7620), (300, 7200), (900, 7200)])
def test_a_daily_job_is_learned_and_missed_when_it_fails_to_run(seed, step, start):
    day = DAY // step
    seconds = step * np.arange(13 * day)
    values = plant(len(seconds), seed)
    running = ((seconds - start) % DAY < 900) & (seconds // DAY != 11)
    values[running, 3] += 25
    run = watch(values, ticks(len(seconds), step))
    missed = 11 * day + start // step
    assert "d" not in run.blamed(7 * day, missed) + run.blamed(missed + 900 // step)
    assert run.blamed(missed, missed + 900 // step) == ["d"]


@pytest.mark.parametrize("shape", ["waves", "office hours", "flat"])
def test_quiet_weekends_and_summer_time_raise_no_alert(seed, shape):
    start, n = MONDAY + 56 * DAY, 42 * 288  # summer time begins on day 34
    local = 300 * np.arange(n) + 3600
    local += 3600 * (local >= 34 * DAY + 7200)
    hour, weekday = local % DAY / 3600, local // DAY % 7 < 5
    busy = 1 - np.cos(hour / 12 * np.pi) if shape == "waves" else 2.0 * ((hour >= 9) & (hour < 17))
    load = (3 + 10 * (1 if shape == "flat" else busy)) * np.where(weekday, 1, 0.2)
    values = load[:, None] * [1, 2, 0.5] + 0.4 * wander(n, 3, seed, 0.3)
    times = ticks(n, 300, start)
    late = watch(values, times, model={"timezone": "Europe/Berlin"}).fired(25 * 288, None, None)
    if shape == "office hours":  # the waves ring at so sharp an edge, which can just reach 1
        assert len(late) <= 3 and all(alert.score < 1.3 for alert in late)
        assert max(alert.score for alert in watch(values, times).fired(35 * 288)) > 1.5
    else:
        assert not late


@pytest.mark.parametrize("column", [0, 3])
def test_a_sensor_that_sticks_at_a_usual_value_is_named(seed, column):
    values = plant(3000, seed)
    values[2000:2200, column] = values[:, column].mean()
    run, name = watch(values), "abcd"[column]
    assert run.blamed(2000, 2300) == [name]
    assert run.fired(2000, 2030)
    assert column == 0 or "d is stuck at 40" in run.fired(2000)[0].summary.replace("39.9", "40")


def test_a_variable_that_leaves_its_peers_within_its_range_is_named(seed):
    values = plant(4000, seed)
    values[3000:3150, 2] = values[1000:1150, 2]
    run = watch(values)
    assert set(run.blamed(3000, 3150)) == {"c"}
    assert len(run.fired(3000, 3200)) <= 2


@pytest.mark.parametrize("m", [1, 3, 10])
@pytest.mark.parametrize("memory", [0, 0.95])
@pytest.mark.parametrize(("freedom", "readings_an_alert"), [(1000, 5000), (3, 1000)])
def test_healthy_noise_seldom_alerts(m, memory, freedom, readings_an_alert):
    noise = np.random.default_rng(m).standard_t(freedom, (30_000, m))
    run = watch(lfilter([1], [1, -memory], noise, axis=0))
    assert len(run.fired(kind=None)) < 30_000 / readings_an_alert


@pytest.mark.parametrize("noise", [0.001, 0.05, 3])
@pytest.mark.parametrize("kind", ["interaction", "paper"])
def test_the_band_holds_99_percent_whatever_the_noise(noise, kind):
    wave = np.sin(np.arange(12_000)[:, None] / [40, 23, 229.2])
    values = wave + noise * wander(12_000, 3, 1, 0)
    run = watch(values, model={"kind": kind})
    inside = ((run.low <= values) & (values <= run.high))[3000:].mean(0)
    assert inside.min() > 0.98 and np.median(inside) < (0.998 if noise > 0.01 else 1)


def test_missing_values_are_never_blamed_and_hide_no_fault(seed):
    values = plant(6000, seed)
    values[np.random.default_rng(seed).random(values.shape) < 0.1] = np.nan
    values[np.arange(6000) % 5 > 0, 4] = np.nan
    values[5000, 1], values[5500, 4] = 30, 70
    run = watch(values)
    assert run.scored[300:].all()
    assert np.isnan(run.variable_score[np.isnan(values)]).all()
    assert len(run.fired(0, 5000, None)) <= 1
    assert run.blamed(5000, 5001) + run.blamed(5500, 5501) == ["b", "e"]


def test_a_newcomer_warms_up_alone(seed):
    values = plant(5000, seed)
    values[:3000, 2] = np.nan
    values[3100, 3] += 12
    values[4500, 2] += 12
    run = watch(values, batch=100)
    assert run.scored[300:].all()
    assert np.isnan(run.variable_score[:3256, 2]).all() and run.variable_score[3600:, 2].min() >= 0
    assert run.blamed(3000) == ["d", "c"]


def test_a_variable_that_leaves_is_reported_and_then_expires(seed):
    values = plant(6000, seed)
    values[1:, 1] = (
        values[:-1, 4] + 0.1 * wander(5999, 1, 7, 0)[:, 0]
    )  # b follows the one that leaves
    values[3000:, 4] = np.nan
    values[5800, 3] += 12
    assert watch(values[:3600]).monitor.silent_variables == ("e",)
    run = watch(values)
    assert run.monitor.variables == ("a", "b", "c", "d") and not run.monitor.silent_variables
    assert run.blamed(3000, None, None) == ["d"]


def test_a_gap_and_jitter_raise_no_alert_and_lose_nothing(seed):
    values = wander(4500, 4, seed, 0.995)
    values = np.delete(values, slice(3000, 3500), axis=0)
    values[3020, 0] += 2
    jitter = np.random.default_rng(seed).integers(-20, 20, 4000) * SECOND
    run = watch(values, np.delete(ticks(4500), slice(3000, 3500)) + jitter)
    assert run.scored[300:].all()
    assert [run.row(alert.started) for alert in run.fired(2900, 3100)] == [3020]


def test_bad_times_are_counted_and_set_aside():
    values, times = plant(1000), ticks(1000)
    clean = watch(values, times)
    places = [400, 500, 600]
    odd = [times[399], times[100], times[600] + 400 * DAY * SECOND]
    run = watch(np.insert(values, places, 999, axis=0), np.insert(times, places, odd))
    assert np.flatnonzero(run.status == Status.SKIPPED).tolist() == [400, 501, 602]
    assert run.monitor.skipped == {"duplicate": 1, "late": 1, "implausible": 1}
    np.testing.assert_allclose(run.score[run.status != Status.SKIPPED], clean.score)


@pytest.mark.parametrize(
    ("first", "count", "ahead"), [(0, 1, 10**8), (1, 1, 10**8), (500, 1, 3600), (500, 40, 10**8)]
)
def test_a_bad_clock_does_not_block_the_readings_after_it(first, count, ahead):
    times = ticks(1000)
    times[first : first + count] += ahead * SECOND
    run = watch(plant(1000), times)
    assert (run.status == Status.SKIPPED).sum() <= 4
    assert run.monitor.last_time == times[-1] and run.monitor.step_seconds == 60


def test_a_jump_in_time_is_believed_once_confirmed_and_a_repeated_log_counts_once():
    times = ticks(1000)
    times[500:] += 30 * DAY * SECOND
    run = watch(plant(1000), times)
    assert np.flatnonzero(run.status == Status.SKIPPED).tolist() == [500, 501]
    twice = watch(np.vstack([plant(1000)] * 2), np.tile(times, 2))
    assert (twice.status[1000:] == Status.SKIPPED).all()


def test_a_counter_is_watched_as_its_rate_and_a_reset_is_no_alert(seed):
    values = plant(4000, seed)
    rate = values[:, 4].copy()
    rate[3500:3503] += 15
    values[:, 4] = np.cumsum(60 * rate)
    values[2000:, 4] -= values[2000, 4]
    run = watch(values, variables={"[e]": {"counter": True}})
    np.testing.assert_allclose(run.value[2001:, 4], rate[2001:])
    assert run.blamed(1900) == ["e"] and run.fired(3500, 3503)


@pytest.mark.parametrize("length", [1, 30, 400])
@pytest.mark.parametrize(("direction", "sign"), [("rise", 1), ("fall", -1)])
def test_only_the_given_direction_alerts_and_a_rebound_does_not(seed, length, direction, sign):
    values = plant(4000, seed)
    values[2000 : 2000 + length, 1] -= sign * 15
    values[3500:3503, 1] += sign * 15
    run = watch(values, variables={"b": {"direction": direction}})
    assert [run.row(alert.started) for alert in run.fired(2010, None, None)] == [3500]
    assert "b" not in run.blamed(2000, 2010)
    assert watch(values).fired(2000, 2001)


def test_a_change_under_min_change_raises_no_alert(seed):
    values = plant(4000, seed)
    values[2000:2020, 1] += 10
    values[3000:3020, 1] += 30
    run = watch(values, variables={"*": {"min_change": 0}, "b": {"min_change": 20}})
    assert [run.row(alert.started) for alert in run.fired(2000)] == [3000]


def test_an_open_alert_keeps_its_id_over_a_restart():
    values = plant(2000)
    values[990:1030, 3] += 20
    run = watch(values, batch=1000, restart=True)
    firing, resolved = run.alerts
    assert (firing.id, resolved.state) == (resolved.id, "resolved")
    assert run.batches[0].alerts == (firing,) and run.scored[1000:].all()


def test_a_long_fault_does_not_blind_the_model_to_the_next(seed):
    values = plant(4500, seed)
    values[2000:2700, 3] = -9999
    values[4000:4005, 3] += 10
    assert watch(values).blamed(3000) == ["d"]


@pytest.mark.parametrize(("size", "length"), [(8, 4000), (200, 500)])
def test_in_a_restless_system_too_a_large_change_hides_no_later_fault(seed, size, length):
    values = plant(7000, seed)
    restless = (np.random.default_rng(seed).random(700) < 0.03).repeat(10)
    values[:, 4] += 6 * restless * wander(7000, 1, seed + 50, 0)[:, 0]
    values[3000 : 3000 + length, 3] += size
    values[5500:5520, 3] += 14
    assert "d" in watch(values).blamed(5500, 5520)


@pytest.mark.parametrize("first", range(6000, 6005))
def test_a_newcomer_that_reports_seldom_is_watched_too(first):
    values = plant(7500)
    values[7200:, 4] += 100
    values[np.setdiff1d(np.arange(7500), np.arange(first, 7500, 5)), 4] = np.nan
    assert watch(values).blamed(7200) == ["e"]
