import time
from importlib.metadata import version

import pytest

from rkhm_stream.outputs.live.fleet import Fleet
from tests.outputs.live.watching import scrape


def test_a_member_whose_loop_stands_still_turns_unready_and_then_unhealthy(monkeypatch):
    fleet, start = Fleet(), time.monotonic()
    fleet.member.set_ready()
    monkeypatch.setattr(time, "monotonic", lambda: start + 120)
    assert "stood still" in fleet.member.not_ready()
    assert scrape(fleet, "rkhm_ready") == {"": 0}
    assert fleet.member.not_healthy() is None
    monkeypatch.setattr(time, "monotonic", lambda: start + 900)
    assert "stood still" in fleet.member.not_healthy()
    fleet.heartbeat()
    assert fleet.member.not_ready() is fleet.member.not_healthy() is None


def test_a_long_outage_is_no_reason_for_a_restart(monkeypatch):
    fleet, start = Fleet(), time.monotonic()
    fleet.member.set_not_ready("no broker")
    monkeypatch.setattr(time, "monotonic", lambda: start + 86400)
    assert (fleet.member.not_ready(), fleet.member.not_healthy()) == ("no broker", None)


def test_every_reason_for_refusal_is_seen_at_zero_first():
    fleet = Fleet(["empty", "huge"])
    assert scrape(fleet, "rkhm_rejected_records_total", "reason") == {"empty": 0, "huge": 0}
    fleet.member.count_rejected("huge", 3)
    assert scrape(fleet, "rkhm_rejected_records_total", "reason") == {"empty": 0, "huge": 3}


def test_lag_and_checkpoint_age_leave_with_their_partition():
    fleet = Fleet()
    fleet.member.set_lag("readings", 0, 12)
    fleet.member.set_lag("readings", 1, 34)
    fleet.member.set_checkpoint("readings", 1, time.time() - 1000)
    fleet.member.drop_partition("readings", 0)
    assert scrape(fleet, "rkhm_consumer_lag_records", "topic", "partition") == {"readings 1": 34}
    ages = scrape(fleet, "rkhm_checkpoint_age_seconds", "partition")
    assert ages == {"1": pytest.approx(1000, abs=60)}


def test_the_release_and_the_processing_time_are_shown():
    fleet = Fleet()
    fleet.member.observe_processing(0.25)
    assert scrape(fleet, "rkhm_build_info", "version") == {version("rkhm-stream"): 1}
    assert scrape(fleet, "rkhm_processing_seconds_sum") == {"": 0.25}
