import json
import shutil
import subprocess

import numpy as np
import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import save_monitors
from tests.brokers import wait_for
from tests.kafka.streams import START, assert_as_replayed, interleaved, plant, replayed


def test_a_real_servers_log_gives_the_verdicts_of_replay_and_valid_metrics(
    site, public_data, tmp_path
):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    rows = np.loadtxt(public_data / "asd/test/omi-1.txt.gz", delimiter=",").tolist()
    readings = [
        {
            "system": "omi",
            "time": START + 300 * n,
            "values": {f"m{j}": v for j, v in enumerate(row)},
        }
        for n, row in enumerate(rows)
    ]
    site.send(readings)
    member = site.spawn("service.log_format=json")
    verdicts, alerts = replayed(readings, tmp_path)
    member.await_readings(len(readings))
    exposition = member.get("/metrics")[1]
    member.stop()

    assert alerts
    assert_as_replayed(site, verdicts, alerts)
    subprocess.run(["promtool", "check", "metrics"], input=exposition, text=True, check=True)
    assert site.committed() == len(readings)
    log = [json.loads(line) for line in member.log.read_text().splitlines()]
    assert {line["alert"] for line in log if "alert" in line} == {alert["id"] for alert in alerts}


def test_a_restart_learns_nothing_again_and_keeps_an_open_alert(new_site, broker, tmp_path):
    site = new_site(broker, partitions=2)
    readings = interleaved(plant("a", 700, [(597, 603)]), plant("b", 700), plant("d", 700))
    site.send(readings[:1800])
    first = site.start()
    first.await_readings(1800)
    first.stop()

    second = site.start().await_ready()
    assert second.metric("rkhm_alert_active", system="a", kind="anomaly", variable="flow") == 1
    site.send(readings[1800:])
    site.await_committed(len(readings))

    assert len(site.messages(site.results)) == len(readings)
    assert_as_replayed(site, *replayed(readings, tmp_path))


def test_a_service_seeded_from_a_log_goes_on_where_the_log_ended(site, tmp_path, caplog):
    readings = plant("pump", 600, [(550, 555)])
    replayed(readings[:500], tmp_path, "--state", tmp_path / "seed")
    site.send(readings[500:])
    site.start(seed_state=tmp_path / "seed")
    site.await_committed(100)

    verdicts, alerts = replayed(readings, tmp_path)
    assert verdicts[500]["status"] == "ok"
    assert_as_replayed(site, verdicts[500:], alerts)
    assert "matches no system" not in caplog.text


def test_a_seed_that_matches_no_system_gets_a_warning(site, tmp_path, caplog):
    monitor = SystemMonitor("default", Settings())
    save_monitors(tmp_path / "seed", {"default": monitor})
    site.send(plant("pump", 5))
    site.start(seed_state=tmp_path / "seed").await_readings(5)

    assert '"pump" matches no system' in caplog.text
    assert "input.default_system" in caplog.text


def test_a_seed_folder_without_state_is_refused(site, tmp_path):
    failure = site.start(seed_state=tmp_path / "typo").await_failure()
    assert isinstance(failure, InputError)
    assert "typo: there is no state" in str(failure)


def test_a_first_start_on_old_records_marks_their_incidents_as_history(site):
    site.send(plant("pump", 600, [(500, 505)]))
    member = site.start()
    member.await_readings(600)

    assert member.metric("rkhm_alerts_total", kind="anomaly", variable="flow") == 1
    assert member.metric("rkhm_alert_historic", kind="anomaly", variable="flow") == 1


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_a_compressed_topic_is_read(site, codec):
    with site.producer(compression_type=codec) as producer:
        for reading in plant("pump", 50):
            producer.send(site.topic, json.dumps(reading).encode())
    site.start().await_readings(50)


def test_a_missing_topic_is_waited_for_and_not_created(new_site, broker, caplog):
    site = new_site(broker, partitions=0)
    member = site.start()
    wait_for(lambda: "does not exist" in member.get("/-/ready")[1], "the reason")
    site.create(site.topic, 1)
    member.await_ready()
    assert caplog.text.count("does not exist") == 1


def test_the_latest_offset_can_be_asked_for_as_a_new_groups_start(site):
    readings = plant("pump", 30)
    site.send(readings[:20])
    site.start("kafka.client.auto_offset_reset=latest").await_ready()
    site.send(readings[20:])
    site.await_committed(30)
    assert len(site.messages(site.results)) == 10
