"""The HTTP server, which stays in bounds and answers probes whatever its other clients do."""

from __future__ import annotations

import asyncio
import logging
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, NamedTuple, Self

from isal import igzip
from tornado import httputil
from tornado.httpserver import HTTPServer
from tornado.iostream import IOStream, StreamClosedError

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 128
REQUEST_SECONDS = 10  # for a client to send its whole request
CONNECTION_SECONDS = 60  # and to have read the whole answer
MAX_REQUEST_BYTES = 64 << 10
WORKERS = 4
COMPRESS_FROM_BYTES = 4096
TEXT = "text/plain; charset=utf-8"


class Response(NamedTuple):
    body: bytes
    content_type: str = TEXT
    status: HTTPStatus = HTTPStatus.OK


@dataclass(frozen=True)
class Routes:
    """Each takes a request's target. `probe` is instant, and returns None for any other route."""

    probe: Callable[[str], Response | None]
    page: Callable[[str], Response]


class BackgroundServer:
    """It answers until `close()`, or the end of a `with`."""

    def __init__(self, routes: Routes, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host.strip("[]"), port), family=family, backlog=512)
        listener.setblocking(False)
        address, self.port = listener.getsockname()[:2]
        self.url = f"http://{f'[{address}]' if ':' in address else address}:{self.port}"
        self._loop, self._closing = asyncio.SelectorEventLoop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._run, args=(routes, listener), name="http", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, routes: Routes, listener: socket.socket) -> None:
        async def serve() -> None:
            server = _Server(routes)
            server.add_socket(listener)
            await self._closing.wait()
            server.stop()
            server.workers.shutdown(wait=False, cancel_futures=True)
            await server.close_all_connections()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(serve())


class _Server(HTTPServer):
    """A connection serves one request. At the limit, a new one pushes out the slowest."""

    def initialize(self, routes: Routes) -> None:  # type: ignore[override]
        super().initialize(
            self._begin,
            no_keep_alive=True,
            idle_connection_timeout=REQUEST_SECONDS,
            body_timeout=REQUEST_SECONDS,
            max_header_size=MAX_REQUEST_BYTES,
            max_buffer_size=2 * MAX_REQUEST_BYTES,
        )
        self.workers = ThreadPoolExecutor(WORKERS, "http")
        self._routes = routes
        self._deadlines: dict[IOStream, asyncio.TimerHandle] = {}  # the oldest first
        self._answers: dict[IOStream, asyncio.Task[None]] = {}

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        if len(self._deadlines) >= MAX_CONNECTIONS:
            self._drop(min(self._deadlines, key=self._answers.__contains__))
        loop = asyncio.get_running_loop()
        self._deadlines[stream] = loop.call_later(CONNECTION_SECONDS, self._drop, stream)
        super().handle_stream(stream, address)

    def on_close(self, server_conn: Any) -> None:
        super().on_close(server_conn)
        self._drop(server_conn.stream)

    def _drop(self, stream: IOStream) -> None:
        for pending in self._deadlines.pop(stream, None), self._answers.pop(stream, None):
            if pending:
                pending.cancel()
        stream.close()

    def _begin(self, request: Any) -> None:
        self._answers[request.connection.stream] = asyncio.create_task(self._answer(request))

    async def _answer(self, request: Any) -> None:
        # Tornado reads the request as Latin-1, and curl sends a name's UTF-8 unescaped.
        target = request.uri.encode("latin-1").decode(errors="replace")
        headers = httputil.HTTPHeaders({"Server": "rkhm-stream", "Connection": "close"})
        if request.method not in ("GET", "HEAD"):
            response = Response(b"The routes only read.\n", status=HTTPStatus.NOT_IMPLEMENTED)
        elif (probed := self._routes.probe(target)) is not None:
            response = probed
        else:
            gzips = "gzip" in request.headers.get("Accept-Encoding", "")
            work = self.workers.submit(self._page, target, gzips, headers)
            response = await asyncio.wrap_future(work)
        headers["Content-Type"] = response.content_type
        headers["Content-Length"] = str(len(response.body))
        headers["Cache-Control"] = "no-store"
        headers["X-Content-Type-Options"] = "nosniff"
        status = httputil.ResponseStartLine(
            "HTTP/1.1", response.status.value, response.status.phrase
        )
        with suppress(StreamClosedError):  # a client may hang up
            body = None if request.method == "HEAD" else response.body
            written = request.connection.write_headers(status, headers, body)
            request.connection.finish()
            await written

    def _page(self, target: str, gzips: bool, headers: httputil.HTTPHeaders) -> Response:
        try:
            response = self._routes.page(target)
        except Exception:
            log.exception("An HTTP request failed")
            return Response(b"The log has the cause.\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        if gzips and len(response.body) >= COMPRESS_FROM_BYTES:
            headers["Content-Encoding"] = "gzip"
            return response._replace(body=igzip.compress(response.body))
        return response
