import json

import pytest

from tests.replay.logs import assert_alike, interleaved, pump, read_lines, replay, save_csv

TWO_PUMPS = interleaved(pump(system="a"), pump(seed=1, fault=range(400, 420), system="b"))


def outputs_of(folder, rows, *options):
    verdicts, alerts, relations = (folder / name for name in ("v.jsonl", "a.jsonl", "r.json"))
    log = save_csv(folder / "log.csv", rows)
    replay(log, "--out", verdicts, "--alerts", alerts, "--relations", relations, *options)
    return read_lines(verdicts), read_lines(alerts), json.loads(relations.read_text())


def assert_parts_equal_the_whole(folder, rows, cut, *options):
    verdicts, alerts, relations = outputs_of(folder, rows, *options)
    first, second = (
        outputs_of(folder, part, "--state", folder / "state", *options)
        for part in (rows[:cut], rows[cut:])
    )
    assert alerts
    assert_alike(first[0] + second[0], verdicts)
    assert_alike(first[1] + second[1], alerts)
    assert_alike(first[2] | second[2], relations)


@pytest.mark.parametrize("cut", [1, 2, 77, 512, 513, 801, 1024, 1402, 1431, 1466, 1999])
def test_two_parts_equal_the_whole_wherever_the_cut_falls(tmp_path, cut):
    assert_parts_equal_the_whole(tmp_path, TWO_PUMPS, cut)


def test_a_log_without_times_counts_on_from_the_stored_readings(tmp_path):
    assert_parts_equal_the_whole(tmp_path, [dict(list(row.items())[1:]) for row in pump()], 710)


def test_freezing_counts_the_stored_readings_too(tmp_path):
    assert_parts_equal_the_whole(tmp_path, pump(), 450, "--freeze-after", 600)


def test_an_incident_that_was_open_in_the_state_is_in_the_next_summary(tmp_path):
    outputs_of(tmp_path, pump()[:710], "--state", tmp_path / "state")
    log = save_csv(tmp_path / "later.csv", pump()[710:720])
    text = replay(log, "--state", tmp_path / "state", "--report", tmp_path / "report.html").stdout
    assert "Resumed from the stored state" in text
    assert "1 anomaly alert in 10 scored readings" in text


def test_stored_systems_that_match_nothing_get_a_warning_and_are_kept(tmp_path):
    state = ("--state", tmp_path / "state")
    assert not replay(save_csv(tmp_path / "1.csv", pump(system="pump-1")[:500]), *state).stderr
    warning = replay(save_csv(tmp_path / "2.csv", pump(10)), *state).stderr
    assert all(word in warning for word in ("Warning", "pump-1", "input.default_system"))
    verdicts, *_ = outputs_of(tmp_path, pump(system="pump-1")[500:510], *state)
    assert verdicts[0]["status"] == "ok"
