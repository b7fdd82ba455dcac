import json
import shutil
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

import numpy as np
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from rkhm_stream.demo.broker import LocalServer, free_port
from rkhm_stream.outputs import openmetrics
from rkhm_stream.outputs.openmetrics import OpenMetricsFile
from tests.brokers import wait_for
from tests.kafka.site import DIRECT
from tests.outputs.made_up import NOON, verdicts, written
from tests.replay.logs import interleaved, pump, read_lines, replay, save_csv, save_lines

AWKWARD = 'a "b"\\\n<c>'


def system_scores(path):
    """Read with Prometheus's own strict parser, which refuses series out of order."""
    family, _ = text_string_to_metric_families(path.read_text())
    return [(round(float(s.timestamp) - NOON / 1e9, 3), s.value) for s in family.samples]


def at_milliseconds(milliseconds, scores):
    times = NOON + (np.array(milliseconds) * 1e6).astype(int)
    return verdicts(np.ones((len(times), 2)), times=times, score=np.array(scores, float))


@pytest.mark.parametrize("block", [1, 1000])
def test_readings_within_a_millisecond_give_their_highest_score(tmp_path, monkeypatch, block):
    monkeypatch.setattr(openmetrics, "BLOCK_SAMPLES", block)
    batches = at_milliseconds([0, 0.5, 1], [1, 2, 3]), at_milliseconds([1.5, 2, 3], [9, 4, np.nan])
    file = written(tmp_path / "scores.om", OpenMetricsFile, *batches)
    assert system_scores(file) == [(0, 2), (0.001, 9), (0.002, 4)]


def test_times_that_the_clock_went_back_on_are_left_out(tmp_path):
    batches = at_milliseconds([1, 9000], [1, 2]), at_milliseconds([9001, 2, 3], [3, 4, 5])
    file = written(tmp_path / "scores.om", OpenMetricsFile, *batches)
    assert system_scores(file) == [(0.001, 1), (0.002, 4), (0.003, 5)]


def test_a_log_without_times_is_refused(tmp_path):
    log = save_csv(tmp_path / "log.csv", [dict(list(row.items())[1:]) for row in pump(10)])
    assert "no time column" in replay(log, "--openmetrics", tmp_path / "x", status=2).stderr


@contextmanager
def prometheus_on(folder):
    """Yield a function that runs a query."""
    port, config = free_port(), folder / "prometheus.yml"
    config.write_text("global: {}")
    flags = {
        "config.file": config,
        "web.listen-address": f"127.0.0.1:{port}",
        "storage.tsdb.path": folder / "blocks",
        "storage.tsdb.retention.time": "100y",
    }
    command = ["prometheus", *(f"--{name}={value}" for name, value in flags.items())]

    def get(path):
        with suppress(OSError), DIRECT.open(f"http://{server.address}{path}") as answer:
            return answer.read()

    def query(**parameters):
        return json.loads(get(f"/api/v1/query?{urlencode(parameters)}"))["data"]["result"]

    with LocalServer(command, port, folder / "prometheus.log") as server:
        wait_for(lambda: get("/-/ready"), "Prometheus to be ready")
        yield query


@pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")
def test_prometheus_takes_the_backfill_and_returns_its_scores(tmp_path):
    rows = interleaved(pump(system="plain"), pump(seed=1, system=AWKWARD))
    log = save_lines(tmp_path / "log.jsonl", [row | {AWKWARD: row.pop("room")} for row in rows])
    scores = tmp_path / "scores.om"
    replay(log, "--openmetrics", scores, "--out", tmp_path / "out.jsonl")
    backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics"]
    subprocess.run([*backfill, scores, tmp_path / "blocks"], check=True)
    scored = [v for v in read_lines(tmp_path / "out.jsonl")[1::2] if v["score"] is not None]
    name = json.dumps(AWKWARD)
    with prometheus_on(tmp_path) as query:
        end = scored[-1]["time"]
        [system] = query(query=f"rkhm_anomaly_score{{system={name}}}[1h]", time=end)
        [variable] = query(query=f"rkhm_variable_score{{system={name},variable={name}}}", time=end)
    assert [float(score) for _, score in system["values"]] == [v["score"] for v in scored]
    assert float(variable["value"][1]) == scored[-1]["variables"][AWKWARD]["score"]
