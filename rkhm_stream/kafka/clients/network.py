"""kafka-python's network layer, mended for a cluster in which some broker is down."""

from __future__ import annotations

import random
import time
from collections.abc import Callable
from typing import Any

from kafka.errors import KafkaConnectionError, KafkaTimeoutError
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.protocol.consumer import FetchRequest
from kafka.protocol.metadata import MetadataRequest

from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS, Cluster

Observer = Callable[[float, Any], None]
"""Gets the time at which a request was sent, and its response, on the client's own thread."""

LEAST_DELAY_MS = 20
EMPTY_FETCH_SECONDS = 0.03  # Kafka holds a fetch for far longer, until there are records


class Network(KafkaNetClient):  # type: ignore[misc]
    def __init__(self, cluster: Cluster, observer: Observer | None, **config: Any) -> None:
        setup_ms = max(config["bootstrap_timeout_ms"], 1000 * PATIENCE_SECONDS)
        net = NetworkSelector(**config)
        manager = _Connections(net, socket_connection_setup_timeout_ms=setup_ms, **config)
        manager.known, manager.observer, manager.next_fetch = cluster, observer, {}
        super().__init__(net, manager)

    def connection_delay(self, node_id: Any) -> float:
        """The producer sleeps this long, and would spin while a silent broker keeps it waiting."""
        delay_ms = 1000 * float(super().connection_delay(node_id))
        # The coordinator, whose id is text, would be taken for dead at any delay.
        return max(delay_ms, LEAST_DELAY_MS) if isinstance(node_id, int) else delay_ms

    def hang_up(self, node_id: Any) -> None:
        """Fail what waits for this broker, so that the client looks for another."""

        def close() -> None:
            if connection := self._manager._conns.get(node_id):
                connection.close(KafkaConnectionError("the broker is down"))

        self._manager.call_soon(close)

    def ping(self) -> dict[int, Exception | None]:
        """Ask every broker at once, and return what each failed with."""

        async def ask(node: int) -> None:
            request = MetadataRequest(topics=[], allow_auto_topic_creation=False)
            await self._manager.send(request, node_id=node)

        nodes = [broker.node_id for broker in self.cluster.brokers()]
        answers = {node: self._manager.call_soon(ask, node) for node in nodes}
        # Counted in naps, so that a process that was paused does not blame the brokers.
        for _ in range(round(PATIENCE_SECONDS / 0.01)):
            if self._manager.closed or all(answer.is_done for answer in answers.values()):
                break
            time.sleep(0.01)
        late = KafkaTimeoutError(f"no answer in {PATIENCE_SECONDS:g} s")
        # Closing the client ends a question with GeneratorExit, which no caller would catch.
        return {
            node: each.exception
            if each.succeeded() or isinstance(each.exception, Exception)
            else late
            for node, each in answers.items()
        }


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    known: Cluster
    observer: Observer | None
    next_fetch: dict[Any, float]  # by broker

    def send(self, request: Any, node_id: Any = None, request_timeout_ms: Any = None) -> Any:
        now, fetches = time.monotonic(), isinstance(request, FetchRequest)
        if fetches and (wait := self.next_fetch.pop(node_id, now) - now) > 0:
            return self.call_soon(self._send_after, wait, request, node_id, request_timeout_ms)
        response = super().send(request, node_id, request_timeout_ms)
        if fetches:
            response.add_callback(self._pause_if_empty, node_id, now)
        return response.add_callback(self.observer, now) if self.observer else response

    def least_loaded_node(self) -> Any:
        """A silent broker has nothing in flight, so it would be the first choice."""
        node = super().least_loaded_node()
        if node is None or not self.known.is_down(node):
            return node
        others = [b.node_id for b in self.cluster.brokers() if not self.known.is_down(b.node_id)]
        return random.choice(others or [node])

    def _pause_if_empty(self, node_id: Any, asked: float, response: Any) -> None:
        """Some brokers answer at once, and an idle consumer would then take a whole core."""
        if not any(part.records for topic in response.responses for part in topic.partitions):
            self.next_fetch[node_id] = asked + EMPTY_FETCH_SECONDS

    async def _send_after(self, seconds: float, *arguments: Any) -> Any:
        await self._net.sleep(seconds)
        return await self.send(*arguments)

    async def _connect(self, node: Any, conn: Any, **options: Any) -> None:
        """A broker that hangs up after accepting would be dialled again with no pause."""
        await super()._connect(node, conn, **options)
        if conn.closed and not self.connection_delay(node.node_id):
            self.update_backoff(node.node_id)
