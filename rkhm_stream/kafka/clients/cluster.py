"""What a member knows of the cluster: who leads each partition, and which brokers answer."""

from __future__ import annotations

from collections.abc import Mapping

from kafka import TopicPartition
from kafka import errors as kafka_errors

from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.topics import TopicFacts

# A healthy broker answers far sooner. Work that waits longer is put aside, and tried again.
PATIENCE_SECONDS = 5.0

TOO_FEW_REPLICAS = (
    kafka_errors.NotEnoughReplicasError.errno,
    kafka_errors.NotEnoughReplicasAfterAppendError.errno,
)


class Cluster:
    """Other threads keep it current. They replace values whole, so readers need no lock."""

    def __init__(self) -> None:
        self.topics: Mapping[str, TopicFacts | None] = {}
        self.addresses: Mapping[int, str] = {}
        self.unreachable: frozenset[int] = frozenset()
        self.write_errors: dict[TopicPartition, int] = {}  # the code of each one's last write

    def fault(self, partition: TopicPartition) -> Unavailable | None:
        """Return what is known to keep this member from the partition."""
        leader = self._leader(partition)
        if leader is not None and leader < 0:
            return Unavailable(partition, "no_leader", None, "has no leader")
        if leader in self.unreachable:
            cause = f"is led by {self._broker(leader)}, which this member cannot reach"
            return Unavailable(partition, "leader_unreachable", leader, cause)
        return None

    def is_down(self, node: int) -> bool:
        return node in self.unreachable or node not in self.addresses

    def require(self, partition: TopicPartition) -> None:
        if fault := self.fault(partition):
            raise fault

    def overdue(self, partition: TopicPartition) -> Unavailable:
        """Return the best explanation for a read or a write that has not come back in time."""
        if fault := self.fault(partition):
            return fault
        leader, code = self._leader(partition), self.write_errors.get(partition)
        if code in TOO_FEW_REPLICAS:
            cause = (
                f"takes no writes: {self._broker(leader)} has fewer replicas in sync than "
                "min.insync.replicas (NOT_ENOUGH_REPLICAS)"
            )
            return Unavailable(partition, "not_enough_replicas", leader, cause)
        error = f" ({kafka_errors.for_code(code).__name__})" if code else ""
        cause = f"is not served in time by {self._broker(leader)}{error}"
        return Unavailable(partition, "no_answer", leader, cause)

    def _leader(self, partition: TopicPartition) -> int | None:
        facts = self.topics.get(partition.topic)
        return facts.leaders.get(partition.partition) if facts else None

    def _broker(self, node: int | None) -> str:
        if node is None:
            return "its leader"
        address = self.addresses.get(node)
        return f"broker {node} at {address}" if address else f"broker {node}"
