import base64
import json
import re

import numpy as np
import pytest

from rkhm_stream.monitor.verdicts import Culprit, ErrorMatrix
from tests.outputs.made_up import NOON, alert, reported, verdicts


def report_of(path, batches):
    page = reported(path, batches).read_text()
    return json.loads(re.search(r'type="application/json">(.*)</script>', page)[1])


def test_a_million_readings_stay_under_ten_megabytes_and_lose_no_spike(tmp_path):
    random, names = np.random.default_rng(0), tuple(f"sensor {n}" for n in range(10))
    culprits = tuple(Culprit(name, 2, 1, 1, 0, 1) for name in names)
    spikes = np.arange(777, 1_000_000, 1000)

    def batch(first, count=20_000):
        rows = spikes[(first <= spikes) & (spikes < first + count)]
        blame = random.random((count, 10))
        blame[rows - first, 3] = 15
        errors = ErrorMatrix(names, random.random((10, 10)))
        alerts = tuple(
            alert(row, end, variables=culprits, errors=errors, score=2 + row / 1e6)
            for row in rows.tolist()
            for end in (None, row + 5)
        )
        scores = {"score": blame.max(axis=1), "variable_score": blame, "alerts": alerts}
        return verdicts(random.random((count, 10)), names, first=first, **scores)

    path = tmp_path / "report.html"
    report = report_of(path, map(batch, range(0, 1_000_000, 20_000)))
    assert path.stat().st_size < 10_000_000
    [system] = report["systems"]
    shown = np.array(system["score"]["times"])[np.array(system["score"]["scores"]) == 15]
    assert shown.tolist() == (NOON // 1_000_000 + 1000 * spikes).tolist()
    cells = np.frombuffer(base64.b64decode(system["blame"]["cells"]), np.uint8)
    assert system["blame"]["variables"] == ["sensor 3"]  # the others were never off
    assert np.sum(cells > system["blame"]["levels"]) == len(spikes)
    assert len(system["incidents"]) == len(spikes)
    assert f"alert-{spikes[-1]}" in report["closeUps"]
    assert f"alert-{spikes[0]}" not in report["closeUps"]


@pytest.mark.parametrize("size", [1, 7, 500])
def test_a_close_up_spans_the_incident_and_its_surroundings_across_batches(tmp_path, size):
    def batch(first):
        rows = range(first, min(first + size, 500))
        alerts = [alert(200)] * (200 in rows) + [alert(200, 230)] * (230 in rows)
        values = 1e9 + np.array(rows)[:, np.newaxis]
        return verdicts(values, ["flow"], first=first, alerts=tuple(alerts))

    report = report_of(tmp_path / "report.html", map(batch, range(0, 500, size)))
    [trace] = report["closeUps"]["alert-200"]["traces"]
    assert trace["value"] == [1e9 + row for row in range(140, 290)]
    assert trace["low"] == [value - 2 for value in trace["value"]]
