"""The topics that the service reads and writes: their names, their creation and their health."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from kafka import errors as kafka_errors
from kafka.admin import ConfigResource

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.factory import Unreachable
from rkhm_stream.settings.kafka import TOPIC_NAME, TOPIC_RULE, KafkaSettings

log = logging.getLogger(__name__)

# Kafka compacts closed segments only, and by default closes one a week.
STATE_CONFIG = {"cleanup.policy": "compact", "segment.ms": "3600000"}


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

    partitions: int
    id: str | None


def describe(admin: Any, topic: str) -> TopicFacts | None:
    """Return None where the topic does not exist."""
    (answer,) = admin.describe_topics([topic])
    error = kafka_errors.for_code(answer["error_code"])
    if error is kafka_errors.UnknownTopicOrPartitionError:
        return None
    if error is not kafka_errors.NoError:
        raise error(topic)
    for partition in answer["partitions"]:
        if partition["leader_id"] < 0:
            raise Unreachable(f"Partition {partition['partition_index']} of {topic} has no leader.")
    return TopicFacts(len(answer["partitions"]), answer.get("topic_id"))


def require(admin: Any, topic: str) -> TopicFacts:
    if facts := describe(admin, topic):
        return facts
    raise Unreachable(f'The topic "{topic}" does not exist.')


def create_missing(
    admin: Any, topics: Topics, partitions: int, *, rehearse: bool = False
) -> list[str]:
    """Create the written topics that are missing, for an input of so many partitions."""
    wanted: dict[str, dict[str, Any]] = {
        name: {"num_partitions": 1, "configs": {}} for name in topics.written
    }
    if topics.results:
        wanted[topics.results]["num_partitions"] = partitions
    wanted[topics.state] = {"num_partitions": partitions + 1, "configs": STATE_CONFIG}
    missing = {name: shape for name, shape in wanted.items() if describe(admin, name) is None}
    if not missing:
        return []
    try:
        answer = admin.create_topics(missing, validate_only=rehearse, raise_errors=False)
        errors = {t["name"]: kafka_errors.for_code(t["error_code"]) for t in answer["topics"]}
    except kafka_errors.IncompatibleBrokerVersion:  # no default replication before 2.4
        errors = dict.fromkeys(missing, kafka_errors.IncompatibleBrokerVersion)
    fine = (kafka_errors.NoError, kafka_errors.TopicAlreadyExistsError)  # another member's doing
    refused = {name: error for name, error in errors.items() if error not in fine}
    for name, error in refused.items():
        if issubclass(error, kafka_errors.RetriableError):
            raise error(name)
    if refused:
        cause = next(iter(refused.values())).__name__
        commands = "\n".join(_create_command(name, missing[name]) for name in refused)
        raise InputError(f"Topics are missing and cannot be created ({cause}). Run:\n{commands}")
    if not rehearse:
        admin.wait_for_topics(list(missing))
        log.info("Created %s.", ", ".join(missing))
    return list(missing)


def retention_problem(admin: Any, state_topic: str) -> str | None:
    """Return a sentence if the broker would delete state by age, or None if it would not."""
    resource = ConfigResource("topic", state_topic)
    try:
        described = admin.describe_configs([resource], config_filter="all")
        policy = described["topic"][state_topic]["cleanup.policy"]["value"]
    except (kafka_errors.KafkaError, KeyError):  # reading a topic's settings takes its own right
        return None
    if "delete" not in policy:
        return None
    return (
        f"{state_topic} has cleanup.policy={policy}, so Kafka deletes state as it ages. Run: "
        f"kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic {state_topic} "
        "--add-config cleanup.policy=compact"
    )


def _create_command(name: str, shape: dict[str, Any]) -> str:
    configs = "".join(f" --config {key}={value}" for key, value in shape["configs"].items())
    return (
        f"  kafka-topics.sh --bootstrap-server HOST:PORT --create --topic {name} "
        f"--partitions {shape['num_partitions']}{configs}"
    )
