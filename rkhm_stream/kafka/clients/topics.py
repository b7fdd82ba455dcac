"""The topics that the service reads and writes: their names, and what the brokers say of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kafka import errors as kafka_errors

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.settings.kafka import TOPIC_NAME, TOPIC_RULE, KafkaSettings


@dataclass(frozen=True)
class Target:
    """What the command line names."""

    brokers: str
    topic: str
    group: str = "rkhm-stream"


@dataclass(frozen=True)
class Topics:
    readings: str
    state: str
    alerts: str
    dead_letters: str
    results: str | None

    @classmethod
    def of(cls, target: Target, settings: KafkaSettings) -> Topics:
        if not target.group:
            raise InputError("--group is empty.")
        topics = cls(
            target.topic,
            settings.state_topic or f"{target.group}.state",
            settings.alerts_topic or f"{target.group}.alerts",
            settings.dead_letter_topic or f"{target.group}.dead-letters",
            settings.results_topic or None,
        )
        for name in (topics.readings, *topics.written):
            if not TOPIC_NAME.fullmatch(name):
                raise InputError(f'--topic and --group give the topic "{name}", but {TOPIC_RULE}.')
        for name in (topics.readings, topics.state):
            if (topics.readings, *topics.written).count(name) > 1:
                raise InputError(
                    f'The topic "{name}" is named twice. The readings and the state each need a '
                    "topic of their own: check --topic and the kafka.*_topic settings."
                )
        return topics

    @property
    def written(self) -> list[str]:
        return [name for name in (self.state, self.alerts, self.dead_letters, self.results) if name]


@dataclass(frozen=True)
class TopicFacts:
    """`id` changes when a topic is recreated. Kafka before 2.8 has none."""

    id: str | None
    leaders: Mapping[int, int]  # by partition; -1 where there is none
    replication: int

    @property
    def partitions(self) -> int:
        return len(self.leaders)


def describe(admin: Any, topic: str) -> TopicFacts | None:
    """Return None where the topic does not exist."""
    return describe_all(admin, [topic])[topic]


def describe_all(admin: Any, names: Sequence[str]) -> dict[str, TopicFacts | None]:
    described: dict[str, TopicFacts | None] = dict.fromkeys(names)
    for answer in admin.describe_topics(list(described)):
        error = kafka_errors.for_code(answer["error_code"])
        if error is kafka_errors.NoError:
            parts = answer["partitions"]
            described[answer["name"]] = TopicFacts(
                answer.get("topic_id"),
                {part["partition_index"]: part["leader_id"] for part in parts},
                min((len(part["replica_nodes"]) for part in parts), default=0),
            )
        elif error is not kafka_errors.UnknownTopicOrPartitionError:
            raise error(answer["name"])
    return described


def missing(topic: str) -> Unreachable:
    return Unreachable(f'The topic "{topic}" does not exist.')
