"""What any earlier release stored opens whole, and goes on scoring."""

import base64
import json

import numpy as np
import pytest

from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import load_monitors
from tests.brokers import noida
from tests.kafka.site import Site
from tests.kafka.streams import START, as_batch
from tests.state.hold import HELD, NEXT_FAULT, READINGS, SAVED


@pytest.fixture(params=sorted(HELD.iterdir()), ids=lambda folder: folder.name)
def held(request):
    return request.param


@pytest.fixture
def facts(held):
    return json.loads((held / "facts.json").read_text())


def test_a_held_folder_opens_whole_and_goes_on_scoring(held, facts):
    monitor = load_monitors(held, Settings())["pump"]

    assert (monitor.count, monitor.variables) == (SAVED, ("flow", "pressure", "heat"))
    assert (monitor.basis_size, monitor.last_time) == (facts["basis_size"], facts["last_time"])
    assert [alert.id for alert in monitor.open_alerts] == [facts["alert"]]
    assert monitor.relations().c_inv.shape == (3, 3)

    verdicts = monitor.process(as_batch(READINGS[SAVED:]))
    assert Status.WARMING not in verdicts.status
    resolved, *later = [alert for alert in verdicts.alerts if alert.kind == "anomaly"]
    assert (resolved.id, resolved.state) == (facts["alert"], "resolved")
    culprits = {alert.started: alert.variables[0].name for alert in later}
    assert culprits[verdicts.times[NEXT_FAULT - SAVED]] == "flow"


def test_a_held_folder_keeps_its_long_memory_and_raises_no_alert_for_the_upgrade(held):
    monitor, past = load_monitors(held, Settings())["pump"], as_batch(READINGS[: SAVED - 3]).values
    seasonal = monitor.snapshot().model.seasonal
    assert seasonal.rhythm.weight.min() > 1500  # more than the readings that any release kept
    mean, scale, correlation = seasonal.overall()
    np.testing.assert_allclose(mean, past.mean(0), atol=0.1)
    np.testing.assert_allclose(scale[1:], past.std(0)[1:], rtol=0.05)
    np.testing.assert_allclose(correlation[1, 2], np.corrcoef(past.T)[1, 2], atol=0.02)
    assert monitor.relations().strength[1, 2] < -0.75

    alerts = monitor.process(as_batch(READINGS[SAVED:NEXT_FAULT])).alerts
    fault_ends = READINGS[SAVED + 5]["time"] * SECOND
    assert alerts and all(alert.started < fault_ends for alert in alerts)


def test_a_held_model_that_is_frozen_still_raises_a_relation_alert(held):
    monitor = load_monitors(held, Settings(), freeze_after=1)["pump"]
    history = monitor.snapshot().intake.roster.history.values
    values = np.tile(history, (3, 1))
    values[:, 1] += np.linspace(0, 4, len(values)).clip(0, 2) * history[:, 1].std()
    times = monitor.last_time + round(monitor.step_seconds * SECOND) * np.arange(1, len(values) + 1)
    verdicts = monitor.process(Readings("pump", monitor.variables, times, values))
    assert "relation" in {alert.kind for alert in verdicts.alerts}


def test_a_held_state_topic_opens_whole_and_goes_on_scoring(held, facts, tmp_path):
    with noida(tmp_path) as broker, Site(broker, tmp_path) as site:
        site.create(site.state, 2, **{"cleanup.policy": "compact"})
        with site.producer() as producer:
            for line in (held / "topic.jsonl").read_text().splitlines():
                record = json.loads(line)
                key = record["key"].replace("TOPIC", site.topic).encode()
                value = record["value"] and base64.b64decode(record["value"])
                producer.send(site.state, value, key, partition=record["partition"])
        # Only the checkpoint can know what these offsets once held.
        site.send_raw([(None, b"already read")] * (SAVED + 1))
        site.send(READINGS[SAVED:])
        site.send_raw([(b"web", b"mem,host=web used=41 %d" % (START + n)) for n in (0, 10)])
        site.start()
        site.await_committed(len(READINGS) + 3)

        verdicts = site.messages(site.results)
        pump = [verdict["status"] for verdict in verdicts if verdict["system"] == "pump"]
        assert len(pump) == len(READINGS) - SAVED
        assert "warming" not in pump
        (joined,) = [verdict for verdict in verdicts if verdict["system"] == "web"]
        assert joined["variables"].keys() == {"cpu.idle", "mem.used"}
        first = site.messages(site.alerts)[0]
        assert (first["id"], first["state"]) == (facts["alert"], "resolved")
