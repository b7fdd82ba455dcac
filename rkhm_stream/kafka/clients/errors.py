"""The two ways in which Kafka fails a member: as a whole, and for one partition."""

from __future__ import annotations

from typing import Literal

from kafka import TopicPartition
from kafka import errors as kafka_errors

# Those that a user can mend, and that no retry will.
REFUSALS = (
    kafka_errors.AuthorizationError,
    kafka_errors.FencedInstanceIdError,
    kafka_errors.InvalidSessionTimeoutError,
    kafka_errors.KafkaConfigurationError,
    kafka_errors.MessageSizeTooLargeError,
    kafka_errors.SaslAuthenticationFailedError,
    kafka_errors.UnsupportedCodecError,
    kafka_errors.UnsupportedSaslMechanismError,
)
ADVICE = {
    kafka_errors.AuthorizationError: "Grant the rights that docs/service.md lists",
    kafka_errors.FencedInstanceIdError: "Give each member a group_instance_id of its own",
    kafka_errors.MessageSizeTooLargeError: "The topics and the client must take records of 1 MB",
    kafka_errors.UnsupportedCodecError: "Run: pip install lz4 python-snappy zstandard",
}

Reason = Literal["no_leader", "leader_unreachable", "not_enough_replicas", "no_answer"]


class Unreachable(OSError):
    """Kafka does not answer, or lacks a topic. Waiting may help."""


class Unavailable(Unreachable):
    """One partition cannot be read or written. Work that does not need it goes on."""

    def __init__(
        self, partition: TopicPartition, reason: Reason, broker: int | None, cause: str
    ) -> None:
        super().__init__(f"Partition {partition.partition} of {partition.topic} {cause}.")
        self.partition, self.reason, self.broker = partition, reason, broker
