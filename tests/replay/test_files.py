import json

import numpy as np
import pytest

from tests.replay.logs import (
    FAULT,
    assert_alike,
    interleaved,
    pump,
    read_csv,
    read_lines,
    replay,
    save_csv,
    save_lines,
)


def test_the_csv_has_a_row_for_each_reading_in_the_order_of_the_input(tmp_path):
    rows = interleaved(*(pump(seed=seed, system=name) for seed, name in enumerate("bca")))
    rows.insert(1500, rows[1400])
    replay(save_csv(tmp_path / "log.csv", rows), "--out", tmp_path / "out.csv")
    verdicts = read_csv(tmp_path / "out.csv")
    assert [(v["time"], v["system"]) for v in verdicts] == [(r["time"], r["system"]) for r in rows]
    assert list(verdicts[0])[:5] == ["time", "system", "status", "score", "alert"]
    for row, status in [(0, "warming"), (1500, "skipped")]:
        assert list(verdicts[row].values())[2:5] == [status, "", "0"]
    during = verdicts[3 * (FAULT.start + 3)]
    assert (during["status"], during["alert"]) == ("alert", "1")
    assert float(during["score.flow"]) > max(1, float(during["score.room"]))


def test_csv_and_json_lines_hold_the_same_verdicts(tmp_path, monkeypatch):
    monkeypatch.setattr("rkhm_stream.outputs.json_files.BLOCK_CELLS", 1000)
    log = save_csv(tmp_path / "log.csv", interleaved(pump(system="a"), pump(seed=1, system="b")))
    replay(log, "--out", tmp_path / "out.csv")
    replay(log, "--out", tmp_path / "out.jsonl")
    pairs = zip(read_csv(tmp_path / "out.csv"), read_lines(tmp_path / "out.jsonl"), strict=True)
    for row, message in pairs:
        assert all(row[field] == message[field] for field in ("time", "system", "status"))
        for name, variable in message["variables"].items():
            for kind in ("score", "error", "expected"):
                cell = row[f"{kind}.{name}"]
                assert (float(cell) if cell else None) == variable[kind]


@pytest.mark.parametrize("cut", [1, 299, 705, 999])
def test_cutting_a_log_short_changes_no_earlier_verdict(tmp_path, cut):
    for name, rows in [("whole", pump()), ("cut", pump()[:cut])]:
        replay(save_csv(tmp_path / "log.csv", rows), "--out", tmp_path / f"{name}.jsonl")
    assert_alike(read_lines(tmp_path / "cut.jsonl"), read_lines(tmp_path / "whole.jsonl")[:cut])


def test_a_variable_of_a_later_file_still_gets_its_columns(tmp_path):
    rows = pump(1500, fault=())
    later = [row | {"heat": np.cos(i)} for i, row in enumerate(rows[500:])]
    logs = save_lines(tmp_path / "1.jsonl", rows[:500]), save_lines(tmp_path / "2.jsonl", later)
    replay(*logs, "--out", tmp_path / "out.csv")
    verdicts = read_csv(tmp_path / "out.csv")
    assert {verdict["expected.heat"] for verdict in verdicts[:500]} == {""}
    assert abs(float(verdicts[-1]["expected.heat"])) < 2


def test_alerts_of_several_systems_come_in_the_order_of_their_readings(tmp_path):
    late, early = pump(system="late"), pump(seed=1, fault=range(500, 510), system="early")
    replay(save_csv(tmp_path / "log.csv", interleaved(late, early)), "--alerts", tmp_path / "a")
    alerts = read_lines(tmp_path / "a")
    moments = [alert["ended"] or alert["started"] for alert in alerts]
    assert moments == sorted(moments)
    faults = [alert for alert in alerts if alert["variables"][0]["name"] == "flow"]
    assert [(alert["system"], alert["state"]) for alert in faults] == [
        (system, state) for system in ("early", "late") for state in ("firing", "resolved")
    ]
    assert faults[0]["id"] == faults[1]["id"] != faults[2]["id"]


@pytest.mark.parametrize("count", [100, 1000])
def test_even_a_short_log_has_relations(tmp_path, count):
    replay(save_csv(tmp_path / "log.csv", pump(count, fault=())), "--relations", tmp_path / "r")
    relations = json.loads((tmp_path / "r").read_text())["default"]
    assert relations["variables"] == ["flow", "pressure", "room"]
    assert np.shape(relations["c_inv"]) == (3, 3)
    _, with_pressure, with_room = relations["strength"][0]
    assert with_pressure > 0.5 > abs(with_room)


def test_ignored_columns_are_not_watched(tmp_path):
    log = save_csv(tmp_path / "log.csv", pump(5, label=1))
    replay(log, "--ignore", "room, label", "--ignore", "pressure", "--out", tmp_path / "out.jsonl")
    assert list(read_lines(tmp_path / "out.jsonl")[0]["variables"]) == ["flow"]


def test_a_frozen_model_never_gets_used_to_a_lasting_change(tmp_path):
    log = save_csv(tmp_path / "log.csv", pump(4000, fault=range(700, 4000)))
    last = []
    for options in [(), ("--freeze-after", 600)]:
        replay(log, "--out", tmp_path / "out.csv", *options)
        last.append(read_csv(tmp_path / "out.csv")[-1]["status"])
    assert last == ["ok", "alert"]


def test_a_dash_is_standard_input_or_output_and_the_summary_steps_aside(tmp_path):
    log = save_csv(tmp_path / "log.csv", pump(400))
    replay(log, "--out", tmp_path / "out.csv")
    result = replay("-", "--out", "-", input=log.read_bytes())
    assert result.stdout == (tmp_path / "out.csv").read_text()
    assert "Read standard input" in result.stderr
