"""Relays to noida, and slows down the fetches of each connection.

Kafka holds a fetch until there are records. noida answers at once, so an idle consumer would ask
over a thousand times a second, and take a whole core from the other tests.
"""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress
from socket import IPPROTO_TCP, TCP_NODELAY, create_connection

from rkhm_stream.demo.broker import LOOPBACK, free_port

FETCH = 1
FETCH_SECONDS = 0.03  # between two fetches; far less than the 0.2 s for which Kafka may hold one


class PacedBroker:
    """While it is stopped, its address refuses connections, as the broker's own does."""

    def __init__(self, broker):
        self._broker, self._port = broker, free_port()
        self.address = f"{LOOPBACK}:{self._port}"

    def start(self):
        self._server = _Server((LOOPBACK, self._port), _Relay)
        self._server.broker_port = port_of(self._broker)
        self._broker.start()
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()

    def stop(self):
        self._server.shutdown()
        self._server.server_close()
        self._broker.stop()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        next_fetch = 0.0
        with (
            suppress(OSError, struct.error),
            relaying(self.request, self.server.broker_port) as (client, ask),
        ):
            while request := receive(client):
                if int.from_bytes(request[:2]) == FETCH:
                    time.sleep(max(next_fetch - time.monotonic(), 0))
                    next_fetch = time.monotonic() + FETCH_SECONDS
                send(client, readdressed(ask(request), self.server))


@contextmanager
def relaying(connection, broker_port):
    """Yield the client's stream, and a function that gives the broker's answer to a request."""
    with (
        create_connection((LOOPBACK, broker_port)) as upstream,
        connection.makefile("rwb") as client,
        upstream.makefile("rwb") as broker,
    ):
        for end in connection, upstream:
            end.setsockopt(IPPROTO_TCP, TCP_NODELAY, 1)

        def ask(request):
            send(broker, request)
            return receive(broker)

        yield client, ask


def readdressed(answer, server):
    """The broker names itself in its answers, and every client must keep coming to the server."""
    host = LOOPBACK.encode()
    behind, before = server.broker_port, server.server_address[1]
    return answer.replace(host + behind.to_bytes(4), host + before.to_bytes(4))


def port_of(broker):
    return int(broker.address.rpartition(":")[2])


def receive(stream):
    return stream.read(struct.unpack(">i", stream.read(4))[0])


def send(stream, message):
    stream.write(struct.pack(">i", len(message)) + message)
    stream.flush()
