import threading
import time

import numpy as np

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.live import api
from rkhm_stream.outputs.live.fleet import DETAIL_BURST_SECONDS, Fleet
from rkhm_stream.outputs.live.metrics import exposition
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from tests.monitor.streams import plant, ticks
from tests.outputs import made_up
from tests.outputs.live.watching import NOW, feed, monitor_after, scrape


def flow_alert(fleet):
    """Whether it is active, how often it was counted, and whether it is historic."""
    names = ("rkhm_alert_active", "rkhm_alerts_total", "rkhm_alert_historic")
    return tuple(scrape(fleet, name, "kind", "variable").get("anomaly flow") for name in names)


def test_an_alert_is_counted_once_and_resolves_under_the_culprit_that_it_fired_with():
    fleet = Fleet()
    feed(fleet, alerts=(made_up.alert(),))
    feed(fleet, alerts=(made_up.alert(),))
    assert flow_alert(fleet) == (1, 1, 0)
    feed(fleet, alerts=(made_up.alert(ended=9, variable="pressure"),))
    assert flow_alert(fleet) == (0, 1, 0)


def test_a_spike_within_one_batch_stays_in_the_counter():
    fleet = Fleet()
    feed(fleet, alerts=(made_up.alert(), made_up.alert(ended=5)))
    assert flow_alert(fleet) == (0, 1, 0)


def test_an_old_incident_in_the_backlog_is_historic_and_the_next_live_one_is_not():
    fleet = Fleet()
    feed(fleet, first=NOW, backlog=True, alerts=(made_up.alert(), made_up.alert(ended=5)))
    feed(fleet, first=NOW + 1)
    assert flow_alert(fleet) == (0, 1, 1)
    feed(fleet, first=NOW + 2, alerts=(made_up.alert(NOW + 2),))
    assert flow_alert(fleet) == (1, 2, 0)


def test_an_old_incident_that_lasts_into_the_present_becomes_news():
    fleet = Fleet()
    feed(fleet, backlog=True, alerts=(made_up.alert(),))
    feed(fleet, first=1, backlog=True)
    assert flow_alert(fleet) == (1, 1, 1)
    feed(fleet, first=NOW, backlog=True)
    assert flow_alert(fleet) == (1, 1, 0)


def test_a_spike_during_a_restart_is_news():
    fleet = Fleet()
    spike = (made_up.alert(NOW - 60), made_up.alert(NOW - 60, NOW - 50))
    feed(fleet, first=NOW, backlog=True, alerts=spike)
    assert flow_alert(fleet) == (0, 1, 0)


def test_a_live_system_whose_clock_is_years_behind_still_pages():
    fleet = Fleet()
    feed(fleet, alerts=(made_up.alert(),))
    assert flow_alert(fleet) == (1, 1, 0)


def test_a_moved_system_shows_its_open_alert_without_counting_it_again():
    fleet, verdicts = Fleet(), made_up.verdicts([[1, 2]], first=NOW)
    fleet.adopt(monitor_after(verdicts, open_alerts=(made_up.alert(),)))
    assert flow_alert(fleet) == (1, 0, 0)


def test_a_rebalance_that_leaves_a_system_here_keeps_its_unscraped_spike_and_its_scores():
    fleet, verdicts = Fleet(), made_up.verdicts([[1, 2], [3, 4]], first=1)
    feed(fleet, [[0, 0], [1, 2]], alerts=(made_up.alert(), made_up.alert(ended=1)))
    fleet.adopt(monitor_after(verdicts), verdicts, made_up.alert(7, kind="stale", variables=()))
    assert flow_alert(fleet) == (0, 1, 0)
    assert scrape(fleet, "rkhm_alert_active", "kind")["stale"] == 1
    assert scrape(fleet, "rkhm_alerts_total", "kind")["stale"] == 0
    assert np.diff(api.system_message(fleet.view("pump"))["recent"]["times"]).tolist() == [1000] * 2


def test_a_system_that_moves_in_the_middle_of_old_records_keeps_its_alert_historic():
    fleet, verdicts = Fleet(), made_up.verdicts([[1, 2]])
    fleet.adopt(monitor_after(verdicts, open_alerts=(made_up.alert(),)), verdicts)
    assert flow_alert(fleet) == (1, 0, 1)


def test_a_system_last_heard_of_in_old_records_is_stale_historically():
    fleet = Fleet()
    for system, first in [("retired", 0), ("pump", NOW)]:
        feed(fleet, system=system, first=first, backlog=True)
        fleet.record_alert(made_up.alert(kind="stale", system=system, variables=()))
    assert scrape(fleet, "rkhm_alert_active", "system") == {"retired": 1, "pump": 1}
    assert scrape(fleet, "rkhm_alert_historic", "system") == {"retired": 1, "pump": 0}


def test_costly_matrices_wait_while_the_consumer_is_busy_and_catch_up_when_it_idles(monkeypatch):
    clock, asked = [0.0], []
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def costly_relations():
        clock[0] += DETAIL_BURST_SECONDS / 10
        asked.append(clock[0])

    fleet = Fleet()
    for number in range(100):
        verdicts = made_up.verdicts([[1, 2]], system=str(number))
        fleet.record(monitor_after(verdicts, relations=costly_relations), verdicts)
    assert 10 <= len(asked) <= 11
    for _ in range(10):
        fleet.heartbeat(idle=True)
    assert len(asked) == len(scrape(fleet, "rkhm_pair_error", "system")) == 100


def test_readers_never_trip_over_a_consumer_that_adds_variables_and_drops_systems():
    fleet, random = Fleet(), np.random.default_rng(0)

    def consume():
        monitor = SystemMonitor("pump", Settings())
        for batch in range(200):
            names = tuple("abcdef"[: 2 + batch // 40])
            times = made_up.NOON + (batch * 5 + np.arange(5)) * SECOND
            values = random.normal(size=(5, len(names))) * (1 + 50 * (batch % 70 == 69))
            fleet.record(monitor, monitor.process(Readings("pump", names, times, values)))
            fleet.drop(["pump"] * (batch % 30 == 0))

    consumer = threading.Thread(target=consume)
    consumer.start()
    while consumer.is_alive():
        exposition(fleet)
        for message in map(api.system_message, fleet.views()):
            assert len(message["c_inv"] or message["variables"]) == len(message["variables"])
    assert scrape(fleet, "rkhm_readings_total", "system") == {"pump": 1000}


def test_only_the_last_resolved_alerts_are_kept_and_each_once():
    fleet = Fleet()
    for start in (*range(30), 29):  # the last is read again, as after a restore
        feed(fleet, alerts=(made_up.alert(start), made_up.alert(start, start + 1)))
    kept = [alert.id for alert in fleet.view("pump").alerts.recent]
    assert kept == [f"alert-{start}" for start in range(20, 30)]


def test_the_laws_that_are_shown_keep_up_with_the_refreshes():
    fleet, monitor = Fleet(), SystemMonitor("s", Settings())
    values, times = plant(1500), ticks(1500)
    for rows in slice(100), slice(100, 1000), slice(1000, 1500):
        readings = Readings("s", tuple("abcde"), times[rows], values[rows])
        fleet.record(monitor, monitor.process(readings))
        fleet.heartbeat(idle=True)
        laws = fleet.view("s").laws
        assert bool(laws) == monitor.ready
        assert all(law.times[-1] > times[rows][-100] for law in laws)
