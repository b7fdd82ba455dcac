"""OTLP and Avro on a topic, from their real encoders."""

import random
from datetime import timedelta

import pytest

from rkhm_stream.kafka.member import reading
from tests.brokers import wait_for
from tests.formats.registry import running_registry
from tests.formats.samples import START
from tests.formats.test_avro import PUMP, ROW
from tests.formats.test_otlp import exports
from tests.kafka.streams import plant
from tests.kafka.test_commands import run


def await_culprit(site, name):
    def named():
        return name in [alert["variables"][0]["name"] for alert in site.messages(site.alerts)]

    wait_for(named, f"an alert that names {name}")


def test_otlp_leads_to_an_alert_that_names_the_slow_requests(site):
    chance = random.Random(0)

    def collect(step):
        latency = chance.gauss(900 if step >= 450 else 100, 5)
        return chance.gauss(5, 1), 0, chance.randint(40, 60), [latency]

    site.send_raw([(None, export.SerializeToString()) for export in exports(460, record=collect)])
    site.start().await_ready()
    await_culprit(site, "latency.mean")
    output = run("check", *site.options, "--set=variables.requests.counter=true")
    assert "Their format is OTLP protobuf." in output
    assert "web has 5 variables" in output
    assert "a reading every 10 s" in output
    assert "requests" in output.partition("Counters")[2].splitlines()[0]


@pytest.mark.parametrize("merged", [False, True], ids=["keyed", "merged"])
def test_avro_waits_for_its_registry_and_then_leads_to_an_alert(site, merged, caplog, monkeypatch):
    monkeypatch.setattr(reading, "REGISTRY_SECONDS", 0.05)
    caplog.set_level("INFO", "rkhm_stream")
    chance = random.Random(0)
    rows = [
        ROW | {"time": START + timedelta(minutes=k), "flow": chance.gauss(9 if k >= 450 else 30, 1)}
        for k in range(460)
    ]
    with running_registry() as registry:
        serialize = registry.serializer(PUMP)
        site.send(plant("plain", 5))
        site.send_raw([(None, serialize(row)) for row in rows])
        registry.status, registry.requests = 503, 0
        options = [f"kafka.merge_partitions={merged}", "kafka.merge_wait_seconds=0.1"]
        member = site.start(f"input.schema_registry={registry.url}", *options)
        wait_for(lambda: registry.requests > 5, "several tries")
        assert f"The schema registry at {registry.url}" in member.get("/-/ready")[1]
        site.await_committed(0 if merged else 5)

        registry.status = None
        site.await_committed(465)
        member.await_ready()
    await_culprit(site, "flow")
    assert len(site.messages(site.results)) == 465
    assert not site.records(site.dead_letters)
    assert caplog.text.count("The schema registry") == 1
    assert caplog.text.count("Reading partitions") == 1
