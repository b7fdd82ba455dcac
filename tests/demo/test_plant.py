import numpy as np
import pytest

from rkhm_stream.demo import story
from rkhm_stream.demo.plant import FAN_STEP_SECONDS, FAULTS, Plant, wearing_fan
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from tests.kafka.streams import START

RATE = SECOND // story.STEP
COURSE = [None] * RATE * (story.PAST_MINUTES * 60 + story.CALM_SECONDS)
for planted in FAULTS:
    COURSE += [planted] * RATE * story.FAULT_SECONDS + [None] * RATE * story.RECOVERY_SECONDS
COURSE += [None] * RATE * 600


@pytest.fixture(params=FAULTS, ids=lambda fault: fault.variable)
def fault(request):
    return request.param


@pytest.fixture
def readings(fault):
    plant = Plant()
    rows = [plant.step(present)[fault.system] for present in COURSE]
    times = START * SECOND + story.STEP * np.arange(len(rows))
    return Readings(fault.system, tuple(rows[0]), times, np.array([[*r.values()] for r in rows]))


def test_a_systems_only_alert_comes_soon_after_its_fault_and_names_the_variable(fault, readings):
    firing, resolved, *more = SystemMonitor(fault.system, Settings()).process(readings).alerts

    onset = COURSE.index(fault)
    assert readings.times[onset] <= firing.started <= readings.times[onset + 10]
    assert (firing.kind, firing.variables[0].name) == ("anomaly", fault.variable)
    assert (resolved.id, resolved.state) == (firing.id, "resolved")
    assert [alert.summary for alert in more] == []


def test_a_fault_keeps_mostly_within_its_variables_usual_range(fault, readings):
    values = readings.values[:, readings.variables.index(fault.variable)]
    healthy, faulty = values[: COURSE.index(fault)], values[[step == fault for step in COURSE]]
    assert np.mean((healthy.min() < faulty) & (faulty < healthy.max())) > 0.7


@pytest.mark.parametrize("hours", range(0, 168, 29))
def test_the_fans_wear_is_one_relation_alert_whenever_the_demo_starts(hours):
    rows = wearing_fan()
    times = (START + 3600 * hours + FAN_STEP_SECONDS * np.arange(len(rows))) * SECOND
    readings = Readings("fan", tuple(rows[0]), times, np.array([[*r.values()] for r in rows]))
    alerts = SystemMonitor("fan", Settings()).process(readings).alerts
    assert [alert.ended for alert in alerts if alert.kind == "relation"] == [None]
    assert {alert.variables[0].name for alert in alerts} == {"bearing_temperature"}
