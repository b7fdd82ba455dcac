import re

import numpy as np

from tests.replay.logs import FAULT, interleaved, pump, read_lines, replay, save_csv, save_lines


def summary_of(tmp_path, rows, *options):
    return replay(save_csv(tmp_path / "log.csv", rows), *options).stdout


def test_an_incident_says_when_which_variable_and_what_was_expected(tmp_path):
    text = summary_of(tmp_path, pump())
    found = re.search(
        r"2024-05-01 12:11:4\d, for .*\n +flow was (\S+), expected (\S+) to (\S+)", text
    )
    seen, low, high = map(float, found.groups())
    assert seen < 15 < low < high < 40
    assert "flow and pressure move together" in summary_of(tmp_path, pump(fault=()))


def test_alerts_come_before_what_was_learned(tmp_path):
    text = summary_of(tmp_path, pump())
    assert text.index("anomaly alert, score") < text.index("Variables that")


def test_the_summary_ends_with_the_files_that_can_be_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, streams = save_csv(tmp_path / "log.csv", pump(20)), ("--out=-", "--alerts=/dev/null")
    text = replay(log, "--report", "r.html", "--state", "models", *streams).stderr
    assert text.endswith("health.\nWrote the report to r.html\nSaved the state in models\n")


def test_times_are_shown_in_the_chosen_zone(tmp_path):
    text = summary_of(tmp_path, pump(), "--set", "model.timezone=Asia/Tokyo")
    assert "2024-05-01 21:00:00 to 2024-05-01 21:16:39 (Asia/Tokyo)" in text


def test_a_log_without_times_is_told_by_reading_number(tmp_path):
    text = summary_of(tmp_path, [dict(list(row.items())[1:]) for row in pump()])
    assert re.search(r"reading 70\d, for \d+ readings", text)


def test_an_incident_that_outlasts_the_log_is_called_open(tmp_path):
    text = summary_of(tmp_path, pump()[: FAULT.start + 10])
    assert "still open at the end" in text
    assert text.endswith('Still open: flow of "default" (anomaly).\n')
    assert "Still open" not in summary_of(tmp_path, pump())


def test_only_an_alert_that_ends_without_a_recovery_says_so(tmp_path):
    def says_so(fault):
        options = "--set", "alerts.anomaly_hold=2m"
        text = summary_of(tmp_path, pump(1200, fault=fault), *options)
        assert "flow was" in text and "Still open" not in text
        return "      it had not recovered, and is now taken as normal\n" in text

    assert says_so(range(700, 1200)) and not says_so(FAULT)


def test_a_short_log_is_not_called_healthy(tmp_path):
    text = summary_of(tmp_path, pump(20))
    assert "Still warming up after 20 readings" in text
    assert "at most 256 readings" in text
    assert "No alerts" not in text


def test_what_was_left_unjudged_is_counted(tmp_path):
    rows = pump(fault=(), operator="Kim")
    text = summary_of(tmp_path, [*rows[:500], rows[499], rows[450], rows[451], *rows[500:]])
    assert "Set aside 3 readings by time: 1 duplicate, 2 late." in text
    assert "operator" in text


def test_a_variable_that_stops_reporting_is_named(tmp_path):
    rows = pump(1200, fault=())
    text = summary_of(tmp_path, rows[:450] + [row | {"room": ""} for row in rows[450:]])
    assert "Went silent: room." in text


def test_a_pattern_that_matches_no_variable_gets_a_warning(tmp_path):
    rows = [row | {"heat [C]": 1} for row in pump(20)]
    patterns = ("flow", "pres*", "heat [C]", "Room", "level.*")
    options = [f"--set=variables.{pattern}.direction=rise" for pattern in patterns]
    warnings = replay(save_csv(tmp_path / "log.csv", rows), *options).stderr.splitlines()
    assert warnings == [
        'Warning: No variable matches "Room" under variables. Did you mean "room"?',
        'Warning: No variable matches "level.*" under variables.',
    ]


def test_a_fleet_s_calm_systems_are_summed_up_behind_those_with_incidents(tmp_path):
    calm = interleaved(*(pump(20, system=f"new-{n}") for n in range(30)))
    text = summary_of(tmp_path, calm + pump(system="broken"))
    assert re.findall(r'System "(.*)":', text) == ["broken"]
    assert "30 systems still warming up" in text


def test_names_cannot_steer_the_terminal(tmp_path):
    rows = [
        {"time": row["time"], "system": "a\x1b[2J\nb", "values": {"x\x07\ry": row["flow"]}}
        for row in pump()
    ]
    text = replay(save_lines(tmp_path / "log.jsonl", rows), color=True).stdout
    assert r"a\x1b[2J\nb" in text
    assert r"x\x07\ry was" in text
    assert text.replace("\n", "").isprintable()


def test_the_pump_rig_s_closed_valve_is_reported_and_blamed_on_the_flow(tmp_path, public_data):
    log = public_data / "skab" / "valve1" / "10.csv"
    result = replay(log, "--ignore", "anomaly,changepoint", "--out", tmp_path / "out.jsonl")
    assert "Volume Flow RateRMS was" in result.stdout
    labels = np.loadtxt(log, delimiter=";", skiprows=1, usecols=-2)
    verdicts = read_lines(tmp_path / "out.jsonl")
    caught = [v for v, label in zip(verdicts, labels, strict=True) if label and v["alert"]]
    worst = max(caught, key=lambda verdict: verdict["score"])["variables"]
    assert max(worst, key=lambda name: worst[name]["score"]) == "Volume Flow RateRMS"


def test_indoor_temperature_follows_outdoor_by_two_to_five_steps(tmp_path, public_data):
    log, relations = tmp_path / "log.csv", tmp_path / "relations.json"
    values = np.loadtxt(public_data / "pair0048" / "pair0048.txt")
    np.savetxt(log, values, "%g", ",", header="indoor,outdoor", comments="")
    result = replay(log, "--set", "model.lags=8", "--relations", relations)
    lag = read_lines(relations)[0]["default"]["lag"][0][1]
    assert 2 <= lag <= 5
    assert f"indoor follows outdoor by {lag} " in result.stdout
