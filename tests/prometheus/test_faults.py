"""Outages, limits and odd answers, from a mock."""

import gzip
import threading

import pytest

from rkhm_stream.demo.broker import LOOPBACK, free_port
from rkhm_stream.prometheus import pages, transport
from tests.prometheus.mock import asked_times, failure, healthy, matrix, serving, success
from tests.replay.logs import read_lines, replay

START = 1_700_000_000


def from_mock(answer, *options, steps=100, status=0):
    span = ("--since", START, "--until", START + steps - 1, "--step", 1)
    with serving(answer) as server:
        return replay(
            "--prometheus", server.url, "--query", "clock", *span, *options, status=status
        )


def cut_short(request):
    status, _, body = healthy(request)
    return status, {"Content-Length": len(body)}, body[:-20]


def packed(request, cut=None):
    status, _, body = healthy(request)
    return status, {"Content-Encoding": "gzip"}, gzip.compress(body.encode())[:cut]


FAULTS = {
    "busy": lambda _: (503, {}, "Service Unavailable"),
    "gateway": lambda _: (502, {}, "<html>Bad Gateway</html>"),
    "rate limit": lambda _: failure(429, "the request rate was exceeded"),
    "hangs up": lambda _: None,
    "cut short": cut_short,
    "cut short and packed": lambda request: packed(request, -20),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried_and_loses_nothing(fault, waits, tmp_path):
    second_page = iter([FAULTS[fault]] * 2)

    def answer(request):
        is_second = float(request.parameters.get("start", 0)) > START
        return (next(second_page, packed) if is_second else packed)(request)

    result = from_mock(answer, "--out", tmp_path / "out.jsonl")
    assert waits == [0.5, 1]
    assert result.stderr.count("Trying again") == 2
    values = [line["variables"]["clock"]["value"] for line in read_lines(tmp_path / "out.jsonl")]
    assert values == list(range(START, START + 100))


def test_a_server_may_say_how_long_to_wait(waits):
    replies = iter([failure(429, "slow down", **{"Retry-After": s}) for s in ("7", "86400")])
    from_mock(lambda request: next(replies, None) or healthy(request))
    assert waits == [7, transport.LONGEST_WAIT]


def test_a_lasting_outage_ends_the_run_and_keeps_the_files(waits, tmp_path):
    def answer(request):
        is_first = float(request.parameters.get("start", 0)) <= START
        return healthy(request) if is_first else (503, {}, "")

    (tmp_path / "out.csv").write_text("earlier")
    result = from_mock(answer, "--out", tmp_path / "out.csv", "--state", tmp_path / "s", status=1)
    assert "failed 7 times (503 Service Unavailable)" in result.stderr
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["earlier"]


def test_an_address_where_nothing_listens_fails_at_once(waits):
    result = replay("--prometheus", f"{LOOPBACK}:{free_port()}", "--query", "up", status=2)
    assert "cannot be reached: Connection refused" in result.stderr
    assert not waits


@pytest.mark.parametrize("limit", ["time-out", "silence", "size"])
def test_pages_shrink_until_they_can_be_had(limit, monkeypatch, waits, tmp_path):
    ended = threading.Event()

    def answer(request):
        if "start" in request.parameters and len(asked_times(request)) > 20:
            if limit == "time-out":
                return failure(503, "query timed out in expression evaluation")
            if limit == "silence":
                ended.wait()
        return healthy(request)

    if limit == "size":
        monkeypatch.setattr(transport, "MOST_BYTES", 1000)
    options = ("--set", "prometheus.timeout_seconds=1", "--out", tmp_path / "out.jsonl")
    assert "could not give 64 steps at once" in from_mock(answer, *options).stderr
    ended.set()
    assert len(read_lines(tmp_path / "out.jsonl")) == 100
    assert not waits


def test_a_limit_that_one_step_breaks_is_passed_on():
    result = from_mock(lambda _: failure(422, "the query exceeded 5 series"), status=2)
    assert "even for one step: the query exceeded 5 series" in result.stderr


def test_no_batch_is_large_even_where_many_series_begin_late(monkeypatch):
    monkeypatch.setattr(pages, "PAGE_SAMPLES", 1000)

    class Late:
        def query_range(self, query, times):
            return [None] * (50 if times[-1] >= 30_000 else 0)

    read = list(pages.pages(Late(), ["clock"], range(31_000), print))
    assert [time for page, _ in read for time in page] == list(range(31_000))
    assert max(len(page) * len(series) for page, (series,) in read) <= 4000
    assert len(read) < 100


def test_the_servers_warnings_are_passed_on_once_and_cannot_steer_a_terminal():
    said = {"warnings": ["store 2 is down\x1b[2J"], "infos": ["might not be a counter"]}
    result = from_mock(lambda request: healthy(request, **said), steps=400)
    assert result.stderr.splitlines() == [
        r"Warning: The server says: store 2 is down\x1b[2J.",
        "Warning: The server says: might not be a counter.",
    ]


def test_an_empty_answer_comes_with_the_servers_warning():
    result = from_mock(lambda _: matrix(warnings=["store 2 is down"]), status=2)
    assert "has no data" in result.stderr
    assert "store 2 is down" in result.stderr


@pytest.mark.parametrize("reply", [(404, {}, ""), (500, {}, ""), failure(403, "no"), success([])])
def test_a_server_without_metadata_is_read_all_the_same(reply, waits):
    result = from_mock(lambda r: reply if r.route.endswith("metadata") else healthy(r))
    assert "gave no metadata" in result.stdout
    assert not waits


def test_samples_beyond_the_page_or_off_the_step_make_no_second_reading(tmp_path):
    def answer(request):
        if request.route.endswith("metadata"):
            return success({})
        times = range(asked_times(request)[0] - 3, asked_times(request)[-1] + 3)
        return matrix({"metric": {}, "values": [[time + 0.1, time] for time in times]})

    from_mock(answer, "--out", tmp_path / "out.jsonl")
    values = [line["variables"]["value"]["value"] for line in read_lines(tmp_path / "out.jsonl")]
    assert values == list(range(START, START + 100))


WIDE = [{"metric": {"n": str(n)}, "values": [[START, "1"]]} for n in range(1001)]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((200, {}, "<html>Sign in</html>"), "does not answer as Prometheus does (200 OK)"),
        (success({"result": 5}), "does not answer as Prometheus does"),
        ((200, {}, '{"data":' + "[" * 100_000), "does not answer as Prometheus does"),
        (matrix({"metric": {}, "values": [[START, "many"]]}), "not a time and a number"),
        (matrix({"metric": {"__name__": "wait"}, "histograms": []}), 'left out: "wait"'),
        (matrix({"metric": {"l": "x" * 2000}, "values": [[START, "1"]]}), "over 1,024 characters"),
        (matrix(*WIDE), "over 1,000 series. Narrow the query"),
    ],
    ids=["a page", "no list", "deep", "text", "histogram", "long label", "wide"],
)
def test_an_answer_that_cannot_be_used_gets_one_message(reply, message):
    (line,) = from_mock(lambda _: reply, status=2).output.splitlines()
    assert message in line


def test_the_input_settings_hold_as_for_a_file():
    assert "Every series is left out" in from_mock(healthy, "--ignore", "cl*", status=2).stderr
    assert 'nothing to ignore under "clok"' in from_mock(healthy, "--ignore", "clok").stdout
    assert 'lacks "site"' in from_mock(healthy, "--set", "input.system=site", status=2).stderr
