"""`check`, `accept` and `reset`."""

import json

from click.testing import CliRunner

from rkhm_stream.cli import main, requests
from rkhm_stream.demo.broker import free_port
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.messages import verdict_lines
from rkhm_stream.settings import Settings
from tests.brokers import wait_for
from tests.kafka.crashes import crash
from tests.kafka.streams import alike, as_batch, interleaved, plant, replayed


def run(*arguments, status=0):
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == status, result.output
    return result.output


def last_states(site):
    return set({alert["id"]: alert["state"] for alert in site.messages(site.alerts)}.values())


def test_check_passes_before_a_first_start_and_creates_nothing(site):
    site.send(plant("pump", 5))
    output = run("check", *site.options)

    assert "5 of the 5 records sampled can be read, about pump." in output
    assert f"{site.state} can be created" in output
    with site.admin() as admin:
        assert site.state not in admin.list_topics()


def test_check_tries_new_settings_against_the_state_of_a_running_service(site):
    site.send(plant("pump", 5))
    member = site.start()
    member.await_readings(5)
    member.stop()
    site.start().await_ready()

    assert "The state opens, with 1 system." in run("check", *site.options)
    assert "model.lags=0" in run("check", *site.options, "--set=model.lags=2", status=2)


def test_check_names_what_would_keep_the_service_from_working(site):
    assert f'Did you mean "{site.topic}"' in run(
        "check", *site.options, "--topic", site.topic[:-1], status=2
    )
    site.create(site.state, 1)
    assert "--add-config cleanup.policy=compact" in run("check", *site.options, status=2)
    site.send_raw([(None, b"\x00\x00\x00\x00\x07avro")])
    assert "None of the 1 record sampled can be read" in run("check", *site.options, status=2)


def test_check_ends_with_status_1_where_no_broker_answers():
    nowhere = ["--brokers", f"127.0.0.1:{free_port()}", "--topic", "readings"]
    output = run("check", *nowhere, "--set=kafka.client.bootstrap_timeout_ms=200", status=1)
    assert "does not answer" in output


def test_a_reset_system_warms_up_alone_and_stays_reset_after_a_crash(site, tmp_path):
    readings = interleaved(plant("a", 460, [(447, 460)]), plant("b", 460))
    replayed(readings[:800], tmp_path, "--state", tmp_path / "seed")
    site.send(readings[800:900])
    member = site.start(seed_state=tmp_path / "seed")
    member.await_readings(900)

    assert 'Did you mean "a"' in run("reset", "aa", *site.options, status=2)
    assert "was reset" in run("reset", "a", *site.options)
    site.send(readings[900:])
    site.await_committed(120)
    crash(member)

    successor = site.start(seed_state=tmp_path / "seed").await_ready()
    assert successor.metric("rkhm_readings_total", system="a") == 10
    assert successor.metric("rkhm_readings_total", system="b") == 460
    assert last_states(site) == {"resolved"}


def test_a_reset_waits_for_a_service_that_is_down(site, monkeypatch):
    site.send(plant("pump", 10))
    member = site.start()
    member.await_readings(10)
    member.stop()
    monkeypatch.setattr(requests, "WAIT_SECONDS", 0)
    assert "as soon as its owner runs" in run("reset", "pump", *site.options)

    site.start().await_ready().await_readings(0)


def test_an_accept_resolves_the_alerts_and_is_repeated_after_a_crash(site):
    readings = plant("pump", 480, [(447, 480)])
    site.send(readings[:450])
    member = site.start()
    member.await_metric("rkhm_alert_active", 1, kind="anomaly", variable="flow")
    site.await_committed(450)

    assert "was accepted" in run("accept", "pump", *site.options)
    # The command returns once the accept is stored, which is just before it takes effect.
    wait_for(lambda: last_states(site) == {"resolved"}, "the alerts to resolve")
    member.await_metric("rkhm_alert_active", 0)
    site.send(readings[450:460])
    site.await_committed(460)
    crash(member)
    site.send(readings[460:])
    site.start()
    site.await_committed(480)

    monitor = SystemMonitor("pump", Settings())
    monitor.process(as_batch(readings[:450]))
    monitor.accept()
    expected = list(map(json.loads, verdict_lines(monitor.process(as_batch(readings[450:])))))
    assert alike(site.messages(site.results)[450:], expected)


def test_an_accept_for_a_service_that_is_down_covers_its_backlog(site, monkeypatch):
    readings = plant("pump", 450, [(447, 450)])
    site.send(readings[:400])
    member = site.start()
    member.await_readings(400)
    member.stop()
    site.send(readings[400:])
    monkeypatch.setattr(requests, "WAIT_SECONDS", 0)
    assert "as soon as its owner runs" in run("accept", "pump", *site.options)

    monkeypatch.setattr("rkhm_stream.kafka.clients.fetcher.BATCH_RECORDS", 5)
    site.start()
    wait_for(lambda: any(a["ended"] for a in site.messages(site.alerts)), "a resolved alert")
