import numpy as np
import pytest

from rkhm_stream.demo.plant import FAULTS, Plant
from rkhm_stream.demo.story import PAST_MINUTES, STEP
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from tests.outputs.made_up import NOON

PAST = PAST_MINUTES * 60 * SECOND // STEP


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.variable)
def test_each_fault_keeps_mostly_within_the_usual_range_and_is_blamed_on_its_variable(fault):
    plant, onset = Plant(), PAST + 30
    rows = [
        plant.step(fault if step >= onset else None)[fault.system] for step in range(onset + 160)
    ]
    names, values = tuple(rows[0]), np.array([list(row.values()) for row in rows])
    times = NOON + STEP * np.arange(len(rows))

    monitor = SystemMonitor(fault.system, Settings())
    alerts = monitor.process(Readings(fault.system, names, times, values)).alerts

    found = next(alert for alert in alerts if alert.started >= times[onset])
    assert found.started <= times[onset + 10]
    assert (found.kind, found.variables[0].name) == ("anomaly", fault.variable)
    healthy, faulty = np.split(values[:, names.index(fault.variable)], [onset])
    assert np.mean((healthy.min() < faulty) & (faulty < healthy.max())) > 0.7
