import os
import subprocess

import pytest

from rkhm_stream.formats.files import gathering, sources
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import load_monitors
from tests.replay.logs import COMMAND, interleaved, pump, read_csv, replay, save_csv

FILE_OPTIONS = ("--out", "--alerts", "--relations", "--report", "--openmetrics")


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save_csv(tmp_path / "log.csv", pump(400))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "not exist|no such|not found"),
        ("", "empty"),
        ("time,note\n2024-05-01T12:00:00Z,fine\n2024-05-01T12:00:01Z,good\n", "numer|number"),
    ],
)
def test_a_log_that_cannot_be_used_gets_one_message_with_its_name_and_the_cause(
    tmp_path, text, cause
):
    if text is not None:
        (tmp_path / "plant.csv").write_text(text)
    result = replay(tmp_path / "plant.csv", status=2)
    [message] = result.output.splitlines()
    assert "plant.csv" in message
    assert any(word in message.lower().split("plant.csv")[-1] for word in cause.split("|"))


def test_an_unknown_setting_is_named_beside_the_nearest_one(log):
    message = replay(log, "--set", "model.lgas=3", status=2).stderr
    assert "model.lgas" in message
    assert "model.lags" in message


@pytest.mark.parametrize("midway", [False, True], ids=["before any reading", "midway"])
def test_a_run_that_fails_leaves_files_and_state_as_they_were(log, tmp_path, monkeypatch, midway):
    options = [part for option in FILE_OPTIONS for part in (option, option[2:])]
    replay(log, *options, "--state", "state")
    (tmp_path / "alerts").unlink()
    later = save_csv(tmp_path / "later.csv", pump()[400:900])
    bad_cell = [*pump()[900:999], pump()[999] | {"flow": "1,2,3"}]
    no_numbers = [{"time": "2024-05-02T12:00:00Z", "note": "none"}]
    broken = save_csv(tmp_path / "broken.csv", bad_cell if midway else no_numbers)
    before, scored, process = contents(tmp_path), [], SystemMonitor.process
    monkeypatch.setattr(sources, "BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr(gathering, "MOST_CELLS", 100)
    monkeypatch.setattr(SystemMonitor, "process", lambda *a: scored.append(a) or process(*a))

    replay(later, broken, *options, "--state", "state", status=2)
    assert bool(scored) == midway
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_nothing_behind_and_no_traceback(log, tmp_path):
    limited = ["sh", "-c", 'ulimit -f 16 && exec "$@"', "sh", COMMAND, "replay", log]
    options = ["--out", "out.csv", "--alerts", "alerts.jsonl", "--state", "state"]
    # Under the limit, Python would cache truncated bytecode, and every later import would fail.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run([*limited, *options], capture_output=True, text=True, env=environment)
    assert run.returncode == 1
    assert len(run.stderr.splitlines()) == 1
    assert list(tmp_path.iterdir()) == [log]


@pytest.mark.parametrize("option", FILE_OPTIONS)
@pytest.mark.parametrize("link", [None, os.symlink, os.link])
def test_the_log_is_never_overwritten_under_any_name(log, tmp_path, option, link):
    if link:
        link(log, "alias.csv")
    before = contents(tmp_path)
    result = replay(log, option, "alias.csv" if link else "./log.csv", status=2)
    assert "would overwrite the input" in result.stderr
    assert contents(tmp_path) == before


def test_a_log_on_standard_input_is_never_overwritten(log):
    with log.open("rb") as source:
        run = subprocess.run(
            [COMMAND, "replay", "-", "--out", log], stdin=source, capture_output=True
        )
    assert (run.returncode, b"would overwrite" in run.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--config settings.yaml --alerts settings.yaml", "would overwrite the input"),
        ("--out same.jsonl --alerts same.jsonl", "would overwrite the file of --out"),
        ("--out nowhere/out.csv", "folder does not exist"),
        ("--out results/", "takes the name of a file"),
        ("--report .", "cannot be written"),
        ("--out out.xlsx", "Use .csv or .jsonl"),
        ("--out out.csv --state log.csv", "this is a file"),
    ],
)
def test_a_place_that_cannot_take_an_output_is_refused(log, tmp_path, options, words):
    (tmp_path / "settings.yaml").write_text("model: {lags: 0}")
    before = contents(tmp_path)
    assert words in replay(log, *options.split(), status=2).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("method", ["process", "relations"])
def test_a_defect_in_one_system_leaves_the_others_complete(tmp_path, monkeypatch, method):
    rows = interleaved(pump(system="sound"), pump(system="cursed"))
    state, out = tmp_path / "state", tmp_path / "out.csv"
    replay(save_csv(tmp_path / "first.csv", rows[:800]), "--state", state)
    original = getattr(SystemMonitor, method)

    def failing(monitor, *arguments):
        answer = original(monitor, *arguments)
        if monitor.system == "cursed":
            raise FloatingPointError
        return answer

    monkeypatch.setattr(SystemMonitor, method, failing)
    files = ["--out", out, "--report", tmp_path / "r.html", "--openmetrics", tmp_path / "m.txt"]
    result = replay(save_csv(tmp_path / "rest.csv", rows[800:]), "--state", state, *files, status=1)

    assert '"cursed" was not scored to the end' in result.output
    assert "was not scored to the end" in (tmp_path / "r.html").read_text()
    assert {row["status"] for row in read_csv(out) if row["system"] == "sound"} == {"ok", "alert"}
    counts = {name: one.count for name, one in load_monitors(state, Settings()).items()}
    assert counts == {"sound": 1000, "cursed": 400}
