"""Membership of the consumer group: the assignment, and the committed offsets."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka import errors as kafka_errors

from rkhm_stream.kafka.clients.errors import REFUSALS, Unreachable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.outputs.live.member import STUCK_SECONDS

POLL_SECONDS = 0.1
WAIT_MS = 1000  # for a coordinator
JOIN_SECONDS = 360  # Kafka waits five minutes for a slow member, so a longer join is stuck
ANSWER_MS = 5000


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """A thread of its own answers the coordinator, and fetches no record. So a slow batch, a
    restore or a checkpoint neither costs the membership nor holds up a rebalance.
    """

    def __init__(self, clients: Clients, topic: str, group: str) -> None:
        self._topic, self._cluster = topic, clients.cluster
        # The metadata's age is how soon added partitions are assigned.
        self._consumer = clients.consumer(group, metadata_max_age_ms=30_000)
        self._session_seconds = self._consumer.config["session_timeout_ms"] / 1000
        self._joining, self._has_coordinator = True, False
        self._last_polled = self._last_checked = time.monotonic()
        self._assignment: set[int] | None = None  # until it is taken
        self._to_commit: Mapping[int, int] = {}
        self._unanswered = 0  # commits in a row
        self._lock = threading.RLock()  # a rebalance moves on only under it
        self._failure: Exception | None = None
        self._closed = threading.Event()
        self._consumer.subscribe([topic], listener=self)
        threading.Thread(target=self._keep_membership, name="group", daemon=True).start()

    @property
    def settled(self) -> bool:
        """Whether the assignment that was last taken still holds."""
        if self._joining or self._assignment is not None or self._failure:
            return False
        return self._has_coordinator and not self._overslept()

    @property
    def generation(self) -> int:
        return int(self._consumer.group_metadata().generation_id)

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._joining, self._assignment, self._to_commit = True, None, {}
        # Where the topic's partitions changed, kafka-python 3.0.12 forgets that it is joining as
        # soon as it has assigned them. A poll that ended just then would leave it out for good.
        self._consumer._coordinator.request_rejoin()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._assignment = {partition.partition for partition in assigned}
        self._last_polled, self._joining = time.monotonic(), False

    def take_assignment(self) -> set[int] | None:
        """Return the partitions, once after each rebalance. Call it on each turn of the loop."""
        self._last_checked = time.monotonic()
        if self._failure:
            raise self._failure
        if self._joining:
            self._leave_dead_coordinator()
        if self._assignment is None:
            return None
        with self._turn() as consumer:
            if consumer is None:
                return None
            assignment, self._assignment, self._to_commit = self._assignment, None, {}
        return assignment

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """Return whether the group took the offsets, which proves that they are still ours."""
        request = {self._name(p): OffsetAndMetadata(at, "", -1) for p, at in offsets.items()}
        with self._turn() as consumer:
            if consumer is None or not self.settled:
                return False
            self._to_commit = {p: at for p, at in self._to_commit.items() if p not in offsets}
            try:
                consumer.commit(request, timeout_ms=ANSWER_MS)
            except REFUSALS:
                raise
            except kafka_errors.KafkaError as error:
                self._unanswered += isinstance(error, kafka_errors.KafkaTimeoutError)
                return False
            self._unanswered = 0
        return True

    def commit_soon(self, offsets: Mapping[int, int]) -> None:
        self._to_commit = offsets

    def committed(self, partition: int) -> int | None:
        """Raise KafkaTimeoutError where the coordinator does not say."""
        with self._turn() as consumer:
            if consumer is None:
                raise kafka_errors.KafkaTimeoutError("the group is rebalancing")
            offset: int | None = consumer.committed(self._name(partition), timeout_ms=ANSWER_MS)
        return offset

    def close(self) -> None:
        """It also ends a join that is under way."""
        self._closed.set()
        with self._turn(), suppress(kafka_errors.KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=ANSWER_MS)

    def _keep_membership(self) -> None:
        try:
            while not self._closed.wait(POLL_SECONDS):
                with self._lock:
                    # A member whose loop is stuck must let Kafka take its partitions.
                    stuck = time.monotonic() - self._last_checked > STUCK_SECONDS
                    if not (stuck or self._closed.is_set()):
                        self._poll()
        except Exception as error:
            self._failure = error

    def _poll(self) -> None:
        coordinator = self._consumer._coordinator
        # kafka-python would go on until a heartbeat finds the partitions gone.
        if not self._joining and self._overslept():
            gap = time.monotonic() - self._last_polled
            raise Unreachable(f"This member stood still ({gap:.0f} s), and may have been replaced.")
        if self._unanswered > max(1000 * self._session_seconds / ANSWER_MS, 2):
            raise Unreachable("The group's coordinator takes no commits from this member.")
        if coordinator.need_rejoin():
            self._join(coordinator)
        self._last_polled = time.monotonic()
        self._has_coordinator = coordinator.poll(timeout_ms=WAIT_MS)
        if offsets := self._to_commit:
            self.commit(offsets)

    def _join(self, coordinator: Any) -> None:
        """In one poll: kafka-python drops a join that ends between two, and starts another."""
        self._joining = True
        if not coordinator.poll(timeout_ms=1000 * JOIN_SECONDS):
            raise Unreachable(f"The group has not taken this member in within {JOIN_SECONDS} s.")
        self._last_polled, self._joining, self._unanswered = time.monotonic(), False, 0

    def _leave_dead_coordinator(self) -> None:
        """A request to join has five minutes, and would wait them out at a silent broker."""
        name = self._consumer._coordinator.coordinator_id
        if name and self._cluster.is_down(int(name.removeprefix("coordinator-"))):
            self._consumer.network.hang_up(name)

    def _overslept(self) -> bool:
        """A commit that the coordinator does not answer keeps the thread from polling, too."""
        allowed = max(self._session_seconds, (ANSWER_MS + WAIT_MS) / 1000 + 1)
        return time.monotonic() - self._last_polled > allowed

    @contextmanager
    def _turn(self) -> Iterator[Any]:
        """Yield the consumer, or None once a join has begun, which may take minutes."""
        while not self._joining:
            if self._lock.acquire(timeout=POLL_SECONDS):
                try:
                    yield self._consumer
                finally:
                    self._lock.release()
                return
        yield None

    def _name(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)
