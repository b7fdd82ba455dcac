"""The member's HTTP routes. They only read."""

from __future__ import annotations

import gzip
import logging
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qs, unquote

import msgspec

from rkhm_stream.errors import InputError
from rkhm_stream.outputs.live.api import fleet_message, system_message
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.metrics import exposition
from rkhm_stream.outputs.live.status import status_message
from rkhm_stream.outputs.pages import status_page

log = logging.getLogger(__name__)

TEXT = "text/plain; charset=utf-8"
METRICS = "text/plain; version=0.0.4; charset=utf-8"
SYSTEMS = "/api/systems"
COMPRESS_FROM_BYTES = 4096


def serve(fleet: Fleet, host: str, port: int) -> Server:
    """Answer in background threads until `close()`, or the end of a `with`. Port 0 picks one."""
    try:
        server = Server(fleet, host, port)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error}. Choose another address with --listen."
        ) from None
    threading.Thread(target=server.serve_forever, args=(0.1,), name="http", daemon=True).start()
    return server


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would share a port that is in use
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, fleet: Fleet, host: str, port: int) -> None:
        self.fleet = fleet
        host = host.strip("[]")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)

    @property
    def port(self) -> int:
        return int(self.server_address[1])

    @property
    def url(self) -> str:
        host = str(self.server_address[0])
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a client may hang up
            log.exception("An HTTP request failed")


class _Response(NamedTuple):
    body: bytes
    content_type: str = TEXT
    status: HTTPStatus = HTTPStatus.OK


def _route(fleet: Fleet, target: str) -> _Response:
    path, _, query = target.partition("?")
    if path == "/":
        return _Response(status_page(), "text/html; charset=utf-8")
    if path == "/status.json":
        return _json(status_message(fleet, parse_qs(query).get("system", [""])[0]))
    if path == "/metrics":
        return _Response(exposition(fleet), METRICS)
    if path == "/-/healthy":
        return _probe("healthy", fleet.member.not_healthy())
    if path == "/-/ready":
        return _probe("ready", fleet.member.not_ready())
    if path == SYSTEMS or path.startswith(f"{SYSTEMS}/"):
        # Browsers resolve "." and ".." in a path, so a name may come as ?name= instead.
        name = unquote(path[len(SYSTEMS) + 1 :]) or parse_qs(query).get("name", [""])[0]
        return _system(fleet, name) if name else _json(fleet_message(fleet))
    routes = f"No such page. Try /, /metrics, /-/healthy, /-/ready or {SYSTEMS}.\n"
    return _Response(routes.encode(), status=HTTPStatus.NOT_FOUND)


def _probe(state: str, problem: str | None) -> _Response:
    if problem is None:
        return _Response(f"{state}\n".encode())
    return _Response(f"not {state}: {problem}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)


def _system(fleet: Fleet, name: str) -> _Response:
    if view := fleet.view(name):
        return _json(system_message(view))
    problem = f'This member watches no system "{name}". Another member of the group may.'
    return _json({"problem": problem}, HTTPStatus.NOT_FOUND)


def _json(message: object, status: HTTPStatus = HTTPStatus.OK) -> _Response:
    return _Response(msgspec.json.encode(message), "application/json", status)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30  # frees the thread of a client that connects and says nothing

    def do_GET(self) -> None:
        # The base class reads the request as Latin-1, and curl sends a name's UTF-8 unescaped.
        target = self.path.encode("latin-1").decode(errors="replace")
        body, content_type, status = _route(self.server.fleet, target)
        self.send_response(status)
        if len(body) >= COMPRESS_FROM_BYTES and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, compresslevel=1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def version_string(self) -> str:
        return "rkhm-stream"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and probes would drown the log."""
