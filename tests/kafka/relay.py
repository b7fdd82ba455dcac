"""What the proxy and the gateway share: passing Kafka's messages on to a broker."""

import struct
from contextlib import contextmanager
from socket import IPPROTO_TCP, TCP_NODELAY, create_connection

from rkhm_stream.demo.broker import LOOPBACK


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
