"""The member's HTTP routes. They only read."""

from __future__ import annotations

from functools import partial
from http import HTTPStatus
from urllib.parse import parse_qs, unquote

import msgspec

from rkhm_stream.errors import InputError
from rkhm_stream.outputs.live.api import fleet_message, system_message
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.metrics import exposition
from rkhm_stream.outputs.live.server import BackgroundServer, Response, Routes
from rkhm_stream.outputs.live.status import status_message
from rkhm_stream.outputs.pages import status_page

METRICS = "text/plain; version=0.0.4; charset=utf-8"
SYSTEMS = "/api/systems"


class Server(BackgroundServer):
    def __init__(self, fleet: Fleet, host: str, port: int) -> None:
        self.fleet = fleet
        super().__init__(Routes(partial(_probe, fleet), partial(_route, fleet)), host, port)


def serve(fleet: Fleet, host: str, port: int) -> Server:
    """Answer in the background until `close()`, or the end of a `with`. Port 0 picks one."""
    try:
        return Server(fleet, host, port)
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {host}:{port}: {error}. Choose another address with --listen."
        ) from None


def _route(fleet: Fleet, target: str) -> Response:
    path, _, query = target.partition("?")
    if path == "/":
        return Response(status_page(), "text/html; charset=utf-8")
    if path == "/status.json":
        return _json(status_message(fleet, parse_qs(query).get("system", [""])[0]))
    if path == "/metrics":
        return Response(exposition(fleet), METRICS)
    if path == SYSTEMS or path.startswith(f"{SYSTEMS}/"):
        # Browsers resolve "." and ".." in a path, so a name may come as ?name= instead.
        name = unquote(path[len(SYSTEMS) + 1 :]) or parse_qs(query).get("name", [""])[0]
        return _system(fleet, name) if name else _json(fleet_message(fleet))
    routes = f"No such page. Try /, /metrics, /-/healthy, /-/ready or {SYSTEMS}.\n"
    return Response(routes.encode(), status=HTTPStatus.NOT_FOUND)


def _probe(fleet: Fleet, target: str) -> Response | None:
    path = target.partition("?")[0]
    if path not in ("/-/healthy", "/-/ready"):
        return None
    state = path.removeprefix("/-/")
    problem = fleet.member.not_ready() if state == "ready" else fleet.member.not_healthy()
    if problem is None:
        return Response(f"{state}\n".encode())
    return Response(f"not {state}: {problem}\n".encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)


def _system(fleet: Fleet, name: str) -> Response:
    if view := fleet.view(name):
        return _json(system_message(view))
    problem = f'This member watches no system "{name}". Another member of the group may.'
    return _json({"problem": problem}, HTTPStatus.NOT_FOUND)


def _json(message: object, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(msgspec.json.encode(message), "application/json", status)
