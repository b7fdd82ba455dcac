import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from rkhm_stream import InputError, Monitor
from rkhm_stream.monitor.system import SystemMonitor

NAMES = ["flow", "level", "heat"]
NOON = "2024-05-01T12:00:00Z"


@pytest.fixture(scope="module")
def frame():
    """Flow jumps at row 600, and level has a hole."""
    values = np.random.default_rng(0).normal(size=(700, 3))
    values[600:605, 0] += 40
    values[400, 1] = np.nan
    times = pd.date_range("2024-05-01", periods=700, freq="min", name="time")
    return pd.DataFrame(values, times, NAMES)


@pytest.fixture(scope="module")
def verdicts(frame):
    return Monitor().observe_many(frame)


def replay(frame, folder, *options):
    frame.to_csv(folder / "log.csv")
    command = [sys.executable, "-m", "rkhm_stream", "replay", "log.csv", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def assert_same(result, expected):
    assert list(result) == list(expected)
    for name, column in expected.items():
        (assert_allclose if column.dtype.kind == "f" else assert_array_equal)(result[name], column)


def test_it_says_what_replay_says(frame, tmp_path):
    replay(frame, tmp_path, "--out=out.csv", "--alerts=alerts.jsonl", "--relations=relations.json")
    alerts = []
    monitor = Monitor(on_alert=alerts.append)
    ours, theirs = pd.DataFrame(monitor.observe_many(frame)), pd.read_csv(tmp_path / "out.csv")

    assert list(ours.status) == list(theirs.status)
    assert_allclose(ours[theirs.columns[3:]].astype(float), theirs.iloc[:, 3:], rtol=1e-4)
    written = [json.loads(line) for line in (tmp_path / "alerts.jsonl").read_text().splitlines()]
    assert [(a["id"], a["state"]) for a in alerts] == [(a["id"], a["state"]) for a in written]
    assert any(alert["variables"][0]["name"] == "flow" for alert in alerts)
    relations = json.loads((tmp_path / "relations.json").read_text())
    assert_allclose(monitor.relations()["c_inv"], relations["default"]["c_inv"], rtol=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda frame: [frame.reset_index()],
        lambda frame: [frame.rename_axis("when").reset_index().assign(host="a")],
        lambda frame: [frame.tz_localize("UTC").tz_convert("Asia/Tokyo").rename_axis(None)],
        lambda frame: [frame.set_axis(frame.index.astype(str))],
        lambda frame: [frame.astype("Float64")],
        lambda frame: [frame.reset_index().to_dict("list")],
        lambda frame: [frame.reset_index().to_dict("records")],
        lambda frame: [pl.DataFrame({k: v.to_numpy() for k, v in frame.reset_index().items()})],
        lambda frame: [frame.to_numpy(), frame.index],
        lambda frame: [np.ma.masked_equal(frame.fillna(-1).to_numpy(), -1), frame.index],
        lambda frame: [frame.to_numpy().tolist(), frame.index.as_unit("ms").astype(int)],
    ],
)
def test_each_kind_of_table_gives_the_same_verdicts(arguments, frame, verdicts):
    assert_same(Monitor(variables=NAMES).observe_many(*arguments(frame)), verdicts)


def test_one_reading_at_a_time_gives_the_same_scores_and_shows_the_fault(frame, verdicts):
    monitor = Monitor()
    assert (monitor.ready, monitor.relations(), monitor.error_matrix()) == (False, None, None)
    messages = [monitor.observe(row) for _, row in frame[:601].iterrows()]
    scores = np.array([message["score"] for message in messages], float)
    assert_allclose(scores, verdicts["score"][:601])
    assert monitor.ready
    assert monitor.open_alerts[0]["variables"][0]["name"] == "flow"
    assert np.argmax(monitor.error_matrix()["error"]) == 0


@pytest.mark.parametrize(
    "arguments",
    [
        [{"system": "pump", "time": NOON, "values": {"flow": 2}}],
        [{"timestamp": 1714564800, "flow": "2"}],
        [{"flow": 2}, datetime(2024, 5, 1, 12, tzinfo=UTC)],
        [np.array([2]), np.datetime64("2024-05-01T12:00")],
        [[2], np.int64(1714564800 * 10**9)],
    ],
)
def test_each_kind_of_reading_is_understood(arguments):
    verdict = Monitor("pump", variables=["flow"]).observe(*arguments)
    assert (verdict["system"], verdict["time"]) == ("pump", NOON)
    assert {name: cells["value"] for name, cells in verdict["variables"].items()} == {"flow": 2}


def test_readings_without_times_follow_on_across_calls(frame):
    monitor, values = Monitor(), frame.to_numpy()
    monitor.observe_many(values[:500])
    assert not len(monitor.observe_many([])["score"])
    whole = Monitor().observe_many(values)
    assert_same(monitor.observe_many(values[500:]), {k: v[500:] for k, v in whole.items()})


def test_the_input_settings_apply_from_a_file_or_a_dict(tmp_path):
    given = {"input": {"ignore": ["label"], "missing": [-200], "timezone": "Europe/Berlin"}}
    (tmp_path / "settings.yaml").write_text(json.dumps(given))
    for settings in (given, tmp_path / "settings.yaml"):
        reading = {"flow": 2, "heat": -200, "label": 1}
        verdict = Monitor(settings=settings).observe(reading, np.datetime64("2024-05-01T14:00"))
        assert (verdict["time"], list(verdict["variables"])) == (NOON, ["flow"])


def test_it_works_on_one_blas_thread_and_gives_the_others_back(monkeypatch):
    def threads():
        return min(pool["num_threads"] for pool in threadpool_info())

    during, process = [], SystemMonitor.process
    monkeypatch.setattr(
        SystemMonitor, "process", lambda *a: during.append(threads()) or process(*a)
    )
    with threadpool_limits(2):
        Monitor().observe({"flow": 2})
        assert (during, threads()) == ([1], 2)


def test_a_column_of_text_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match='"note" holds no number'):
        assert list(Monitor().observe({"flow": 2, "note": "fine"})["variables"]) == ["flow"]


def test_it_goes_on_from_the_state_of_replay_and_keeps_other_systems(frame, verdicts, tmp_path):
    replay(frame[:500], tmp_path, "--state=state")
    other = Monitor("other")
    other.observe({"flow": 1})
    other.save(tmp_path / "state")
    monitor = Monitor()
    monitor.restore(tmp_path / "state")
    assert_allclose(monitor.observe_many(frame[500:])["score"], verdicts["score"][500:])
    with pytest.raises(InputError, match="It holds default, other"):
        Monitor("third").restore(tmp_path / "state")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([{"flow": [1, "1,2"]}], 'row 1: column "flow" holds "1,2"'),
        ([{"flow": [1, 2], "heat": [1]}], "differ in length"),
        ([{"flow": [1, 2], "host": ["a", "b"]}], "several systems"),
        ([{"flow": 1}], "one value for each reading"),
        ([{"time": [NOON]}], "no column holds numbers"),
        ([{"flow": [1]}, ["noon"]], '"noon" is neither'),
        ([{"flow": [1]}, np.array(["NaT"], "datetime64[s]")], '"NaT" is neither'),
        ([{"flow": [1]}, [1, 2]], "2 times for 1 readings"),
        ([{str(j): [1] for j in range(1001)}], "over 1,000 variables"),
        ([pd.DataFrame([[1, 2]], columns=["a", "a"])], "same name"),
        ([np.zeros(3)], "a row for each reading"),
        ([np.zeros((2, 2))], "2 columns for 3 variables"),
    ],
)
def test_a_bad_table_is_refused_and_nothing_is_learned(arguments, message):
    monitor = Monitor(variables=NAMES)
    with pytest.raises(InputError, match=message):
        monitor.observe_many(*arguments)
    assert monitor.observe([1, 2, 3])["time"] == "1970-01-01T00:00:00Z"


def test_an_unknown_setting_suggests_the_nearest():
    with pytest.raises(InputError, match=r'^settings: .* Did you mean "model.lags"'):
        Monitor(settings={"model": {"lag": 3}})


def test_dicts_of_floats_one_by_one_give_the_verdicts_of_the_table():
    values = np.random.default_rng(0).normal(size=(300, 2))
    values[280, 1], times = np.nan, 1_714_564_800 + 60 * np.arange(300)
    rows = [{"time": int(t), "a": a, "b": b} for t, (a, b) in zip(times, values, strict=True)]
    monitor = Monitor()
    scores = np.array([monitor.observe(row)["score"] for row in rows], float)
    np.testing.assert_allclose(scores, Monitor().observe_many(rows)["score"])
    with pytest.raises(InputError, match="noon"):
        monitor.observe({"time": "noon", "a": 1.0, "b": 1.0})


def test_a_time_beyond_the_reach_of_nanoseconds_is_not_wrapped():
    as_text = Monitor().observe({"flow": 1.0}, "9999-12-31T00:00:00Z")["time"]
    times = np.array(["9999-12-31"], "datetime64[s]")
    assert Monitor().observe_many({"flow": [1.0]}, times)["time"] == np.datetime64(as_text[:-1])
