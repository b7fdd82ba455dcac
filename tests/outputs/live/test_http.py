import gzip
import http.client
import json
import select
import socket
import threading
import time
from contextlib import ExitStack
from urllib.parse import quote

import numpy as np
import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.outputs.live import http as routes
from rkhm_stream.outputs.live import server as bounds
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.http import serve
from rkhm_stream.outputs.messages import verdict_message
from tests.outputs import made_up
from tests.outputs.live.watching import feed, monitor_after


@pytest.fixture
def server():
    with serve(Fleet(), "127.0.0.1", 0) as server:
        yield server


def ask(server, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    with connection.getresponse() as response:
        return response.status, response.read()


def api(server, path=""):
    return json.loads(ask(server, f"/api/systems{path}")[1])


def test_readiness_gives_its_reason_while_health_holds(server):
    server.fleet.member.set_not_ready("no broker")
    assert ask(server, "/-/ready") == (503, b"not ready: no broker\n")
    assert ask(server, "/-/healthy")[0] == 200
    assert api(server) == {"ready": False, "problem": "no broker", "systems": []}
    server.fleet.member.set_ready()
    assert ask(server, "/-/ready")[0] == 200


def test_systems_are_listed_worst_first(server):
    for system, score in [("warming", np.nan), ("calm", 0.1), ("uneasy", 0.9), ("stale", 0.0)]:
        feed(server.fleet, system=system, score=np.array([score]))
    feed(server.fleet, system="alerting", alerts=(made_up.alert(),))
    server.fleet.record_alert(made_up.alert(kind="stale", system="stale", variables=()))
    order = [entry["system"] for entry in api(server)["systems"]]
    assert order == ["alerting", "stale", "uneasy", "calm", "warming"]


def test_a_system_comes_with_its_last_verdict_recent_scores_and_whole_matrices(server):
    values, scores = np.arange(800).reshape(400, 2), np.arange(400) / 1000
    feed(server.fleet, values[:350], score=scores[:350])
    feed(server.fleet, values[350:], first=350, score=scores[350:])
    system = api(server, "/pump")
    assert system["verdict"] == verdict_message(made_up.verdicts(values, score=scores), -1)
    assert system["variables"] == ["flow", "pressure"]
    assert system["error"] == [[1, 2], [2, 3]]
    assert system["c_inv"] == [[0.1, 0.2], [0.2, 0.3]]
    assert system["recent"]["scores"] == scores[-300:].tolist()
    assert system["recent"]["times"][-1] == 1_714_564_800_000 + 399_000


def test_matrices_follow_the_order_of_variables_and_are_null_for_a_newcomer(server):
    verdicts = made_up.verdicts([[1, 2, 3]], variables=("a", "b", "new"))
    matrix = np.array([[1.0, 2], [3, 4]])
    relations = Relations(("b", "a"), matrix, matrix / 4, np.array([[0, 2], [-2, 0]]))
    server.fleet.adopt(monitor_after(verdicts, relations=lambda: relations))
    server.fleet.heartbeat(idle=True)
    system = api(server, "/pump")
    assert system["c_inv"] == [[4, 3, None], [2, 1, None], [None] * 3]
    assert system["lag"] == [[0, -2, None], [2, 0, None], [None] * 3]
    assert system["verdict"] is None


def test_any_name_can_be_asked_for(server):
    for name in ["a/b", "/", 'say "hi"', "two\nlines", "<script>", "50%25 + ?#", "Kühler", ".."]:
        feed(server.fleet, system=name)
        assert api(server, f"/{quote(name, safe='')}")["system"] == name
        assert api(server, f"/?name={quote(name, safe='')}")["system"] == name
    assert api(server, "/a/b")["system"] == "a/b"


def test_what_is_unknown_gets_404_and_a_hint(server):
    status, body = ask(server, "/api/systems/pump")
    assert status == 404
    assert "Another member" in json.loads(body)["problem"]
    assert ask(server, "/metric")[0] == 404


def test_metrics_are_compressed_for_those_who_ask(server):
    feed(server.fleet)
    assert b"rkhm_value{" in ask(server, "/metrics")[1]
    assert b"rkhm_value{" in gzip.decompress(ask(server, "/metrics", Accept_Encoding="gzip")[1])


def test_the_root_is_the_status_page(server):
    assert b"<html" in ask(server, "/")[1]
    assert ask(server, "/", "HEAD") == (200, b"")


def test_a_port_in_use_is_a_clear_error(server):
    with pytest.raises(InputError, match=rf"127\.0\.0\.1:{server.port}.*--listen"):
        serve(Fleet(), "127.0.0.1", server.port)


def connect(server, stack):
    return stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=60))


def hung_up(client):
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True


def test_idle_clients_beyond_the_limit_are_pushed_out_while_scrapes_are_answered(server):
    threads = threading.active_count()
    with ExitStack() as stack:
        clients = [connect(server, stack) for _ in range(bounds.MAX_CONNECTIONS + 50)]
        assert ask(server, "/metrics")[0] == 200
        assert all(map(hung_up, clients[:50]))
        assert not select.select(clients[51:], [], [], 0)[0]
        assert threading.active_count() <= threads + bounds.WORKERS


def test_a_request_that_trickles_in_has_a_deadline_as_a_whole(monkeypatch):
    monkeypatch.setattr(bounds, "REQUEST_SECONDS", 0.3)
    with serve(Fleet(), "127.0.0.1", 0) as server, ExitStack() as stack:
        client = connect(server, stack)
        client.sendall(b"GET / HTTP/1.1\r\nX: ")
        with pytest.raises(ConnectionError):
            for _ in range(1000):
                client.sendall(b"x")
                time.sleep(0.02)


def test_probes_are_answered_while_every_worker_is_busy_and_a_slow_answer_is_cut(monkeypatch):
    monkeypatch.setattr(bounds, "CONNECTION_SECONDS", 2)
    released = threading.Event()
    monkeypatch.setattr(routes, "exposition", lambda _: released.wait() and b"")
    with serve(Fleet(), "127.0.0.1", 0) as server, ExitStack() as stack:
        stack.callback(released.set)
        clients = [connect(server, stack) for _ in range(2 * bounds.WORKERS)]
        for client in clients:
            client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert ask(server, "/-/healthy")[0] == 200
        assert all(map(hung_up, clients))


def test_a_name_in_raw_utf_8_is_found_and_only_reading_is_allowed(server):
    feed(server.fleet, system="Kühler")
    with ExitStack() as stack:
        client = connect(server, stack)
        client.sendall("GET /api/systems/Kühler HTTP/1.0\r\n\r\n".encode())
        assert b" 200 " in client.recv(100)
    assert ask(server, "/metrics", "POST")[0] == 501
