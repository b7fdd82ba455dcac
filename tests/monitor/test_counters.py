import numpy as np
import pytest

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import Readings
from tests.monitor.streams import settings, ticks, wander

ROWS = 1200
GROWTH = (600 + 30 * wander(ROWS, 1, 0, 0)[:, 0]).round()
TOTAL = np.cumsum(GROWTH)


def watched(name, values, options=None, **declared):
    monitor = SystemMonitor("s", settings(variables={name: options} if options else {}))
    table = np.column_stack([values, wander(ROWS, 1, 1)[:, 0]])
    return monitor, monitor.process(Readings("s", (name, "x"), ticks(ROWS), table, **declared))


@pytest.mark.parametrize(
    ("name", "values", "declared"),
    [
        ("sent", TOTAL, {}),
        ("seconds_total{cpu=0}", TOTAL + 0.5, {}),
        ("energy", TOTAL + 0.5, {"counters": frozenset({"energy"})}),
    ],
    ids=["by behaviour", "by name", "by type"],
)
def test_a_counter_is_shown_as_its_rate_with_no_setting(name, values, declared):
    monitor, verdicts = watched(name, values, **declared)
    assert monitor.counters == (name,) and not verdicts.alerts
    np.testing.assert_allclose(verdicts.value[300:, 0], GROWTH[300:] / 60)


@pytest.mark.parametrize(
    ("values", "options", "declared"),
    [
        (7.0 * np.arange(ROWS), None, {}),
        (TOTAL + 0.5, None, {}),
        (TOTAL, {"counter": False}, {}),
        (TOTAL, {"min_change": 5000}, {}),
        (TOTAL, None, {"gauges": frozenset({"level"})}),
    ],
    ids=["an even ramp", "fractions", "overruled", "with a min_change", "declared a gauge"],
)
def test_what_only_rises_may_be_no_counter(values, options, declared):
    monitor, verdicts = watched("level", values, options, **declared)
    assert not monitor.counters
    np.testing.assert_array_equal(verdicts.value[:, 0], values)


def test_a_gauge_that_rose_for_hundreds_of_readings_goes_back_when_it_falls():
    values = np.cumsum(GROWTH * np.where(np.arange(ROWS) < 600, 1, -0.25)).round()
    monitor, verdicts = watched("level", values)
    assert verdicts.value[500, 0] == GROWTH[500] / 60 and not monitor.counters
    np.testing.assert_array_equal(verdicts.value[700:, 0], values[700:])
    assert not verdicts.alerts
