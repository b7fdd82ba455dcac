"""A real Prometheus, with hours of backfilled series, and a live target for its metadata."""

import json
import time
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import numpy as np
import pytest

from rkhm_stream.demo.broker import LOOPBACK, LocalServer, free_port
from rkhm_stream.prometheus.history import History, RangeQueries
from rkhm_stream.readings import SECOND
from rkhm_stream.settings import Settings
from tests.brokers import wait_for
from tests.deploy.tools import passes, tool
from tests.prometheus.mock import serving
from tests.replay.logs import assert_alike, read_lines, replay

COUNT, FAULT = 12_000, range(11_500, 11_530)
START = (int(time.time()) - COUNT - 3600) // 600 * 600
END = START + COUNT - 1
MOST_SAMPLES = 20_000
UP = [*range(1000), *range(2000, 3000)]  # the rows in which host d reports
EXPOSITION = """\
# TYPE jobs_done counter
jobs_done 1
# TYPE requests_total counter
requests_total 1
# TYPE disk_total gauge
disk_total 1
# TYPE wait_seconds summary
wait_seconds{quantile="0.5"} 1
wait_seconds_sum 1
wait_seconds_count 1
untyped 1
"""


def backfill():
    noise = np.random.default_rng(0).normal(size=(3, COUNT))
    load = np.sin(np.arange(COUNT) / 7) + 0.2 * noise[0]
    return {
        'flow{instance="a",job="plant"}': 32 + load - 20 * np.isin(np.arange(COUNT), FAULT),
        'flow{instance="b",job="plant"}': np.where(np.arange(COUNT) % 50, 30 + noise[2], np.inf),
        'pressure{instance="a",job="plant",side="in"}': 4 + load / 2 + 0.02 * noise[1],
        'speed{instance="d"}': np.where(np.isin(np.arange(COUNT), UP), np.arange(COUNT), np.nan),
        **{
            f'{line.split()[0].partition("{")[0]}{{instance="c"}}': np.arange(COUNT) * 3.0
            for line in EXPOSITION.splitlines()
            if line[0] != "#"
        },
    }


def fetch(url, route, **parameters):
    try:
        with urlopen(f"{url}/api/v1/{route}?{urlencode(parameters)}", timeout=30) as answer:
            return answer.read()
    except HTTPError as error:
        with error:
            return error.read()


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    lines = [
        f"{name} {value:.4f} {START + row}\n"
        for name, values in backfill().items()
        for row, value in enumerate(values)
        if not np.isnan(value)
    ]
    (folder / "past.om").write_text("".join(lines) + "# EOF\n")
    passes(
        "promtool", "tsdb", "create-blocks-from", "openmetrics", folder / "past.om", folder / "d"
    )
    with serving(lambda _: (200, {"Content-Type": "text/plain"}, EXPOSITION)) as target:
        targets = [{"targets": [target.url.removeprefix("http://")]}]
        job = {"job_name": "live", "scrape_interval": "1s", "static_configs": targets}
        (folder / "config.yml").write_text(json.dumps({"scrape_configs": [job]}))
        command = [
            tool("prometheus"),
            f"--config.file={folder / 'config.yml'}",
            f"--storage.tsdb.path={folder / 'd'}",
            f"--web.listen-address={LOOPBACK}:{port}",
            f"--query.max-samples={MOST_SAMPLES}",
        ]
        with (
            LocalServer(command, port, folder / "log") as server,
            pytest.MonkeyPatch.context() as m,
        ):
            m.setenv("no_proxy", "*")
            url = f"http://{server.address}"
            wait_for(lambda: b"jobs_done" in fetch(url, "metadata"), "a first scrape")
            yield url


def from_server(url, *queries, since=START, step="1s"):
    asked = [part for query in queries for part in ("--query", query)]
    return ("--prometheus", url, *asked, "--since", since, "--until", END, "--step", step)


def batches(url, *queries, start=END - 9, step=1):
    times = range(start * SECOND, END * SECOND + 1, step * SECOND)
    history = History(RangeQueries(url, queries, times), Settings(), (), print)
    return [batch for chunk in history for batch in chunk.batches]


def test_a_range_beyond_the_limit_of_points_comes_whole(url):
    query = 'flow{instance="a"}'
    assert b"11,000 points" in fetch(url, "query_range", query=query, start=START, end=END, step=1)
    read = batches(url, query, start=START)
    times = np.concatenate([batch.times for batch in read])
    assert times.tolist() == [second * SECOND for second in range(START, END + 1)]
    values = np.concatenate([batch.values[:, 0] for batch in read])
    assert values == pytest.approx(backfill()['flow{instance="a",job="plant"}'], abs=1e-4)


def test_pages_shrink_to_the_servers_limit_of_samples(url, capsys):
    read = batches(url, '{instance="c"}', start=START)
    assert "too many samples" in capsys.readouterr().out
    assert np.concatenate([batch.values[:, 0] for batch in read]).tolist() == [
        3.0 * row for row in range(COUNT)
    ]


def test_verdicts_and_names_are_those_of_a_saved_answer_and_the_fault_is_named(url, tmp_path):
    query, since = '{job="plant"}', END - 1499
    saved = tmp_path / "saved.json"
    saved.write_bytes(fetch(url, "query_range", query=query, start=since, end=END, step=1))
    replay(saved, "--out", tmp_path / "file.jsonl")
    outputs = ("--out", tmp_path / "server.jsonl", "--alerts", tmp_path / "alerts.jsonl")
    result = replay(
        *from_server(url, query, since=since), *outputs, "--report", tmp_path / "r.html"
    )

    assert f"Read {url}" in result.stdout
    assert not result.stderr
    verdicts = read_lines(tmp_path / "server.jsonl")
    assert len(verdicts) == 3000
    assert_alike(verdicts, read_lines(tmp_path / "file.jsonl"))
    worst = max(read_lines(tmp_path / "alerts.jsonl"), key=lambda alert: alert["score"])
    assert (worst["system"], worst["variables"][0]["name"]) == ("a", "flow{job=plant}")


@pytest.mark.parametrize("step", [1, 15, 60, 120, 600])
def test_the_repeats_after_a_hosts_last_sample_make_no_readings(url, step):
    assert b'"999"' in fetch(url, "query", query="speed", time=START + 1200)
    values = np.concatenate([b.values[:, 0] for b in batches(url, "speed", start=START, step=step)])
    # A step shows the newest sample of the five minutes before it.
    newest = {at: max(row for row in UP if row <= at) for at in range(0, 3300, step)}
    assert values.tolist() == sorted({row for at, row in newest.items() if at - row <= 300})


def test_metadata_says_what_is_a_counter(url):
    (batch,) = batches(url, '{instance="c"}')
    totals = {"jobs_done", "requests_total", "wait_seconds_sum", "wait_seconds_count"}
    assert (batch.counters, batch.gauges) == (totals, {"disk_total", "wait_seconds"})
    assert "untyped" in batch.variables


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ("rate(requests_total[5m])", "value"),
        ('label_replace(rate(jobs_done[1m]), "__name__", "jobs_done", "", "")', "jobs_done"),
    ],
)
def test_a_counters_rate_is_no_counter(url, query, name):
    (batch,) = batches(url, query)
    assert (batch.variables, batch.counters, batch.gauges) == ((name,), set(), {name})
    assert batch.values == pytest.approx(3)


def test_several_queries_are_told_apart(url):
    queries = ("jobs_done", '{__name__=~"jobs_.+"}', "jobs_done offset 10s", "rate(jobs_done[1m])")
    (batch,) = batches(url, *queries, "2 *\n  rate(jobs_done[1m])")
    last = 3 * (COUNT - 1)
    assert dict(zip(batch.variables, batch.values[-1], strict=True)) == pytest.approx(
        {
            "jobs_done": last,
            "jobs_done of jobs_done offset 10s": last - 30,
            "rate(jobs_done[1m])": 3,
            "2 * rate(jobs_done[1m])": 6,
        }
    )


def test_a_query_too_long_for_a_url_is_posted(url):
    (batch,) = batches(url, f'jobs_done{{instance=~"c|{"x" * 10_000}"}}')
    assert batch.variables == ("jobs_done",)


def test_a_later_run_goes_on_from_the_stored_state(url, tmp_path):
    source = from_server(url, "pressure", since=END - 999)
    replay(*source, "--until", END - 500, "--state", tmp_path)
    replay(*source, "--state", tmp_path, "--out", tmp_path / "out.jsonl")
    skipped = [verdict["status"] == "skipped" for verdict in read_lines(tmp_path / "out.jsonl")]
    assert skipped == [True] * 500 + [False] * 500


def test_a_step_below_the_scrape_interval_is_pointed_out(url):
    def says_so(step):
        arguments = from_server(url, '{instance="c"}', since=END - 60, step=step)
        return "shorter than the scrape interval" in replay(*arguments).stdout

    assert says_so("250ms")
    assert not says_so("1s")


def test_one_empty_query_among_others_is_a_warning(url):
    result = replay(*from_server(url, "pressure", "presure", since=END - 9))
    assert result.stderr == 'Warning: No data for the query "presure".\n'
    assert "Only 10 of the steps have data" in result.stdout


@pytest.mark.parametrize(
    ("path", "query", "message"),
    [
        ("", "presure", 'has no data for "presure" from '),
        ("", "rate(flow", "unclosed left parenthesis"),
        ("", "flow[5m]", "must be Scalar or instant Vector"),
        ("/prometheus", "flow", "does not answer as Prometheus does (404"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(url, path, query, message, tmp_path):
    result = replay(*from_server(url + path, query), "--out", tmp_path / "out.csv", status=2)
    (line,) = result.output.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
