import json
import re

import polars as pl
from click.testing import CliRunner

from rkhm_stream.cli import main
from rkhm_stream.demo.plant import FAN_STEP_SECONDS, wearing_fan
from tests.kafka.streams import START


def test_wear_reaches_the_summary_the_alerts_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    times = START + FAN_STEP_SECONDS * pl.int_range(pl.len())
    pl.DataFrame(wearing_fan()).with_columns(time=times).write_csv("fan.csv")

    result = CliRunner().invoke(main, "replay fan.csv --alerts alerts.jsonl --report fan.html")

    assert result.exit_code == 0, result.exception
    alerts = map(json.loads, (tmp_path / "alerts.jsonl").read_text().splitlines())
    (words,) = (alert["summary"] for alert in alerts if alert["kind"] == "relation")
    assert "above what speed and ambient imply" in words
    assert "relation alert, score" in result.stdout and "1 relation alert in" in result.stdout
    assert words in result.stdout and words in (tmp_path / "fan.html").read_text()

    first, last = map(float, re.findall(r"is ([\d.]+) above what", result.stdout))
    assert "At the end, bearing_temperature is" in result.stdout and last > 2 * first
    assert "bearing_temperature follows" not in result.stdout
