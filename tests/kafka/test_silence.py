"""What the clock decides: readings closed when idle, stale alerts, and expiry."""

import json

import numpy as np

from rkhm_stream.fleet.staleness import Activity, StalenessClock, overdue_event
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from tests.brokers import wait_for
from tests.kafka.crashes import crash
from tests.kafka.streams import START, plant


def part(name, step):
    metric = {"name": name, "tags": {"host": "web"}, "fields": {"used": step + 0.5}}
    return b"web", json.dumps({**metric, "timestamp": START + step}).encode()


def test_a_checkpoint_between_the_parts_of_a_reading_loses_none(site):
    site.send_raw([part("cpu", 0), part("mem", 0), part("cpu", 1)])
    member = site.start("service.idle_seconds=600")
    site.await_committed(3)
    member.stop()
    site.send_raw([part("mem", 1), part("cpu", 2)])
    site.start("service.idle_seconds=600")
    site.await_committed(5)

    variables = [sorted(verdict["variables"]) for verdict in site.messages(site.results)]
    assert variables == [["cpu.used", "mem.used"]] * 2


def test_catching_up_closes_a_reading_just_where_the_clock_did(new_site, broker):
    """The part that came after the clock had closed its reading must not be joined to it now."""

    def results(crashes):
        site = new_site(broker)
        site.send_raw([part("cpu", 0), part("cpu", 1)])
        member = site.start("service.idle_seconds=0.3")
        site.await_messages(site.results, 2)
        site.send_raw([part("mem", 1), part("cpu", 2)])
        site.await_committed(4)
        wait_for(lambda: member.metric("rkhm_readings_total") == 3, "the last reading to close")
        if crashes:
            crash(member)
            member = site.start("service.idle_seconds=600").await_ready()
        state = json.loads(member.get("/api/systems/web")[1])
        skipped = member.metric("rkhm_skipped_readings_total")
        return state["readings"], state["verdict"], skipped

    assert results(crashes=True) == results(crashes=False)


def test_a_silent_system_is_stale_until_it_reports_again_even_across_a_crash(site):
    readings = [{**reading, "time": START + n / 100} for n, reading in enumerate(plant("pump", 21))]
    site.send(readings[:20])
    member = site.start("service.stale_seconds=0.5")
    (firing,) = site.await_messages(site.alerts, 1)
    member.await_metric("rkhm_alert_active", 1, system="pump", kind="stale")
    crash(member)

    successor = site.start().await_ready()
    assert successor.metric("rkhm_alert_active", system="pump", kind="stale") == 1
    site.send(readings[20:])
    site.await_committed(21)

    alerts = site.messages(site.alerts)
    assert {alert["id"] for alert in alerts} == {firing["id"]}
    assert (firing["kind"], firing["state"], alerts[-1]["state"]) == ("stale", "firing", "resolved")
    assert successor.metric("rkhm_alert_active") == 0


def test_a_silent_systems_series_expire_but_its_model_waits_for_it(site):
    readings = [{**reading, "time": START + n / 100} for n, reading in enumerate(plant("a", 401))]
    site.send(readings[:400])
    member = site.start("service.stale_seconds=0.3", "service.expire_seconds=0.3")
    site.await_messages(site.alerts, 1)
    wait_for(lambda: not member.systems(), "the series to expire")
    site.send(readings[400:])
    assert site.await_messages(site.results, 401)[-1]["status"] == "ok"


def test_the_clock_stands_still_under_lag_and_while_the_process_is_paused():
    clock = StalenessClock()
    for now in range(11):
        clock.observe(now, offset=100, end=100)
    assert clock.seconds == 10

    clock.observe(1000, offset=100, end=9000)
    for now in range(1001, 1090):
        clock.observe(now, offset=100 * (now - 999), end=9000)
    assert clock.seconds == 10


def test_the_clock_runs_while_a_busy_producer_keeps_the_end_just_ahead():
    clock = StalenessClock()
    for now in range(11):
        clock.observe(now, offset=10 * now, end=10 * now + 5)
    assert clock.seconds == 10


def test_an_hourly_system_is_not_stale_between_its_readings():
    settings = Settings()
    monitor = SystemMonitor("meter", settings)
    times = (START + 3600 * np.arange(20)) * SECOND
    monitor.process(Readings("meter", ("power",), times, np.ones((20, 1))))

    def after(seconds):
        activity = Activity(seen_at=0, readings=20)
        flags = {"superseded": False, "crowded": False}
        return overdue_event(activity, monitor, seconds, settings.service, **flags)

    assert [after(2 * 3600), after(6 * 3600), after(40 * 86_400)] == [None, "stale", "forget"]
