"""Keeps the view of the cluster current. kafka-python rides out every fault in silence."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka.errors import KafkaError

from rkhm_stream.kafka.clients.errors import REFUSALS, Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.topics import TopicFacts, Topics, describe_all, missing

PROBE_SECONDS = 3.0  # how soon an outage, a new leader or a recreated topic is noticed
RECONNECT_SECONDS = 120  # after so long an outage, the brokers may have other addresses


class Watcher:
    def __init__(self, clients: Clients, admin: Any, topics: Topics) -> None:
        self._clients, self._admin, self._topics = clients, admin, topics
        self._describing = threading.Lock()
        self._problem: Exception | None = None
        self._answered = time.monotonic()

    def refresh(self) -> None:
        network, cluster = self._admin.network, self._clients.cluster
        cluster.addresses = {b.node_id: f"{b.host}:{b.port}" for b in network.cluster.brokers()}
        answers = network.ping()
        failures = {node: error for node, error in answers.items() if error}
        cluster.unreachable = frozenset(failures)
        if failures and len(failures) == len(answers):
            raise max(failures.values(), key=lambda error: isinstance(error, REFUSALS))
        self.describe()

    def describe(self) -> None:
        with self._describing:  # or an older answer could replace a newer
            names = [self._topics.readings, *self._topics.written]
            cluster, topic = self._clients.cluster, self._topics.readings
            described = describe_all(self._admin, names)
            if cluster.topics.get(topic) and not described[topic]:  # it may be about to return
                raise missing(topic)
            cluster.topics = described

    def readings(self) -> TopicFacts:
        """Return what was last known of the input topic."""
        if facts := self._clients.cluster.topics.get(self._topics.readings):
            return facts
        raise missing(self._topics.readings)

    def outage(self) -> Unreachable | None:
        """Return why nothing can be read now. Raise where waiting would not mend it."""
        problem, known = self._problem, self._clients.cluster.topics
        if problem is not None:
            lasting = time.monotonic() - self._answered > RECONNECT_SECONDS
            if lasting or not isinstance(problem, Unreachable):
                raise problem
            return problem
        if gone := [name for name in self._topics.written if not known.get(name)]:
            raise Unreachable(f'The topic "{gone[0]}" has gone, and is created again.')
        return None

    @contextmanager
    def running(self) -> Iterator[None]:
        """In a thread, as a silent broker takes seconds to show."""
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), name="watcher", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _watch(self, done: threading.Event) -> None:
        while not done.wait(PROBE_SECONDS):
            problem = self._probe()
            if problem and not done.is_set():
                # The one broker that was asked may have failed just then, which is no outage.
                problem = self._probe()
            self._problem = problem

    def _probe(self) -> Exception | None:
        try:
            self.refresh()
        except KafkaError as error:
            return self._clients.explain(error)
        except Exception as error:  # `outage` raises it in the member's own thread
            return error
        self._answered = time.monotonic()
        return None
