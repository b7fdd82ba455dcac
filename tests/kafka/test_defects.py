"""A monitor that raises harms its own system, and no other."""

import pytest

from rkhm_stream.admin.requests import request
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import restore
from rkhm_stream.state.folder import save_monitors
from tests.brokers import wait_for
from tests.kafka.streams import START, as_batch, plant

CALLS = ["process", "accept", "snapshot", "relations", "error_matrix"]
PROPERTIES = ["open_alerts", "variables", "step_seconds", "ready"]
CURSED = [*CALLS, *PROPERTIES]  # each such system is named for what fails


@pytest.fixture
def curse(monkeypatch):
    def failing(original, name):
        def call(monitor, *arguments):
            if getattr(monitor, "system", None) == name:
                raise FloatingPointError
            return original(monitor, *arguments)

        return call

    def begin():
        for name in CALLS:
            monkeypatch.setattr(SystemMonitor, name, failing(getattr(SystemMonitor, name), name))
        for name in PROPERTIES:
            getter = getattr(SystemMonitor, name).fget
            monkeypatch.setattr(SystemMonitor, name, property(failing(getter, name)))

    return begin


def send(site, systems, steps):
    """A hundred readings a second, so that a silence soon counts."""
    for system in systems:
        site.send([plant(system, 30)[n] | {"time": START + n / 100} for n in steps])


def test_no_call_of_a_monitor_ends_the_service_or_spoils_the_checkpoint(site, curse, caplog):
    send(site, [*CURSED, "pump"], range(10))
    member = site.start("service.stale_seconds=0.3")
    member.await_readings(10, system="pump")
    curse()
    send(site, [*CURSED, "pump"], range(10, 20))
    member.await_readings(20, system="pump")
    member.await_metric("rkhm_alert_active", 1, system="pump", kind="stale")
    assert request("accept", "accept", site.target, Settings(), 60)
    assert request("reset", "open_alerts", site.target, Settings(), 60)
    assert member.metric("rkhm_rejected_records_total", reason="monitor_failed") >= 12
    member.stop()
    assert '"snapshot" cannot be saved' in caplog.text

    successor = site.start().await_ready()
    assert successor.metric("rkhm_readings_total", system="pump") == 20
    assert "snapshot" not in successor.systems()


def test_a_monitor_that_a_failure_left_unreadable_is_not_saved(site, monkeypatch):
    def spoiling(monitor, readings, begun):
        if monitor.system == "spoiled":
            monitor.snapshot = dict
            raise FloatingPointError
        return process(monitor, readings, begun)

    process = SystemMonitor.process
    monkeypatch.setattr(SystemMonitor, "process", spoiling)
    send(site, ["spoiled", "pump"], range(10))
    member = site.start()
    member.await_readings(10, system="pump")
    member.stop()

    assert site.start().await_ready().systems() == {"pump"}


def test_a_seed_that_fails_leaves_its_system_to_warm_up(site, tmp_path, curse, monkeypatch):
    monitors = {name: SystemMonitor(name, Settings()) for name in ("snapshot", "restore", "pump")}
    for name, monitor in monitors.items():
        monitor.process(as_batch(plant(name, 5, start=START - 5)))
    save_monitors(tmp_path / "seed", monitors)
    curse()
    member = site.start(seed_state=tmp_path / "seed").await_ready()

    def failing(name, *rest):
        if name == "restore":
            raise FloatingPointError
        return restore(name, *rest)

    monkeypatch.setattr("rkhm_stream.fleet.seeds.restore", failing)
    site.send([reading for name in monitors for reading in plant(name, 10)])

    def counts():
        return [member.metric("rkhm_readings_total", system=name) for name in monitors]

    wait_for(lambda: counts() == [10, 10, 15], "all three to be scored")
