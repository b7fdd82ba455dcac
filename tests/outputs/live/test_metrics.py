import re

import numpy as np

from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.metrics import exposition
from tests.deploy.tools import ROOT, passes
from tests.outputs import made_up
from tests.outputs.live.watching import feed, monitor_after, scrape

ODD_NAMES = ('say "hi"', "two\nlines", "back\\n", "a/b", "<script>", "°C {x},y=1", "cr\rtab\t")

EXPECTED = """\
rkhm_anomaly_score{system="pump"} 0.25
rkhm_readings_total{system="pump"} 500
rkhm_skipped_readings_total{system="pump",reason="late"} 2
rkhm_last_reading_timestamp_seconds{system="pump"} 1714564801.0
rkhm_basis_size{system="pump"} 17
rkhm_system_ready{system="pump"} 1
rkhm_silent_variables{system="pump"} 0
rkhm_alert_active{system="pump",kind="stale",variable=""} 0
rkhm_alerts_total{system="pump",kind="anomaly",variable="flow"} 0
rkhm_alerts_total{system="pump",kind="anomaly",variable="pressure"} 0
rkhm_alerts_total{system="pump",kind="relation",variable="flow"} 0
rkhm_alerts_total{system="pump",kind="relation",variable="pressure"} 0
rkhm_alerts_total{system="pump",kind="stale",variable=""} 0
rkhm_value{system="pump",variable="flow"} 30.0
rkhm_value{system="pump",variable="pressure"} 40.0
rkhm_expected_value{system="pump",variable="flow"} 31.0
rkhm_expected_value{system="pump",variable="pressure"} 41.0
rkhm_expected_low{system="pump",variable="flow"} 28.0
rkhm_expected_low{system="pump",variable="pressure"} 38.0
rkhm_expected_high{system="pump",variable="flow"} 34.0
rkhm_expected_high{system="pump",variable="pressure"} 44.0
rkhm_prediction_error{system="pump",variable="flow"} 0.5
rkhm_prediction_error{system="pump",variable="pressure"} 0.5
rkhm_variable_score{system="pump",variable="flow"} 0.125
rkhm_variable_score{system="pump",variable="pressure"} 0.125
rkhm_pair_error{system="pump",variable="flow",other="pressure"} 2.0
rkhm_c_inv{system="pump",variable="flow",other="pressure"} 0.2
rkhm_relation_strength{system="pump",variable="flow",other="pressure"} -0.02
"""


def test_a_system_is_exposed_as_of_its_last_reading_with_its_counters_at_zero():
    fleet = Fleet()
    feed(fleet, [[1, 2], [30, 40]])
    lines = exposition(fleet).decode().splitlines()
    shown = [line for line in lines if '"pump"' in line and "watched_seconds" not in line]
    assert shown == EXPECTED.splitlines()


def test_odd_names_come_back_whole_and_promtool_takes_them():
    fleet = Fleet(["too_large"])
    for name in ODD_NAMES:
        alerts = (made_up.alert(variable=name),)
        feed(fleet, [range(len(ODD_NAMES))], variables=ODD_NAMES, system=name, alerts=alerts)
    values = scrape(fleet, "rkhm_value", "system", "variable")
    assert values == {f"{a} {b}": i for a in ODD_NAMES for i, b in enumerate(ODD_NAMES)}
    passes("promtool", "check", "metrics", stdin=exposition(fleet).decode())


def test_a_warming_system_has_no_score_rather_than_a_healthy_one():
    fleet = Fleet()
    feed(fleet, score=np.array([np.nan]), status=np.array([Status.WARMING]))
    assert scrape(fleet, "rkhm_anomaly_score", "system") == {}
    assert scrape(fleet, "rkhm_readings_total", "system") == {"pump": 500}


def test_a_skipped_reading_does_not_replace_the_last_one():
    fleet = Fleet()
    feed(fleet, [[1, 2], [9, 9]], status=np.array([Status.OK, Status.SKIPPED]))
    feed(fleet, [[8, 8]], status=np.array([Status.SKIPPED]))
    assert scrape(fleet, "rkhm_value", "variable") == {"flow": 1, "pressure": 2}


def test_a_slow_variable_keeps_its_series_until_it_falls_silent():
    fleet = Fleet()
    feed(fleet, [[1, 2], [3, 4], [5, np.nan]])
    assert scrape(fleet, "rkhm_value", "variable") == {"flow": 5, "pressure": 4}
    feed(fleet, [[np.nan, 6, 7]], variables=("pressure", "flow", "new"))
    assert scrape(fleet, "rkhm_expected_low", "variable") == {"flow": 4, "pressure": 2, "new": 5}
    verdicts = made_up.verdicts([[8, np.nan]])
    fleet.record(monitor_after(verdicts, silent_variables=("pressure",)), verdicts)
    fleet.heartbeat(idle=True)
    assert scrape(fleet, "rkhm_value", "variable") == {"flow": 8}


def test_only_the_leading_pairs_get_series():
    fleet = Fleet()
    feed(fleet, [range(6)], variables="abcdef")
    for name in ("rkhm_pair_error", "rkhm_c_inv", "rkhm_relation_strength"):
        assert list(scrape(fleet, name, "variable", "other")) == ["e f", "d f", "c f", "d e", "b f"]


def test_the_series_of_a_dropped_system_end():
    fleet = Fleet()
    feed(fleet, system="moved")
    feed(fleet, system="stays")
    fleet.drop(["moved", "never seen"])
    assert b"moved" not in exposition(fleet)
    assert list(scrape(fleet, "rkhm_anomaly_score", "system")) == ["stays"]


def test_the_manual_lists_exactly_the_metrics_that_are_served():
    served = re.findall(r"# TYPE (rkhm_\w+)", exposition(Fleet(["too_large"])).decode())
    rows = re.findall(r"^\| (`rkhm_.*?) \|", (ROOT / "docs/metrics.md").read_text(), re.M)
    assert set(re.findall(r"rkhm_\w+", " ".join(rows))) == set(served)
