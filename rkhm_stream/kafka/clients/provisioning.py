"""Creates the topics that the service writes, and finds settings that put its state at risk."""

from __future__ import annotations

import logging
import time
from typing import Any

from kafka import errors as kafka_errors
from kafka.admin import ConfigResource

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.topics import Topics, describe_all, missing

log = logging.getLogger(__name__)

Shapes = dict[str, dict[str, Any]]

NEEDED_FOR_STATE = {"cleanup.policy": "compact"}
# Kafka compacts closed segments only, and by default closes one a week.
WISHED_FOR_STATE = {"segment.ms": "3600000"}
# What a managed service answers to an option that it does not allow.
DISLIKED = (
    kafka_errors.InvalidConfigurationError,
    kafka_errors.InvalidRequestError,
    kafka_errors.PolicyViolationError,
)
APPEAR_SECONDS = 10


def create_missing(
    admin: Any, topics: Topics, replication: int | None = None, *, rehearse: bool = False
) -> list[str]:
    """Create the written topics that are missing, by default with the input's replication."""
    known = describe_all(admin, [topics.readings, *topics.written])
    if (readings := known[topics.readings]) is None:
        raise missing(topics.readings)
    partitions = {topics.results: readings.partitions, topics.state: readings.partitions + 1}
    absent: Shapes = {
        name: {
            "num_partitions": partitions.get(name, 1),
            "replication_factor": replication or readings.replication or -1,
            "configs": NEEDED_FOR_STATE | WISHED_FOR_STATE if name == topics.state else {},
        }
        for name in topics.written
        if known[name] is None
    }
    refused = _create(admin, absent, rehearse) if absent else {}
    if refused.get(topics.state) in DISLIKED:
        absent[topics.state]["configs"] = NEEDED_FOR_STATE
        del refused[topics.state]
        refused |= _create(admin, {topics.state: absent[topics.state]}, rehearse)
    if kafka_errors.InvalidReplicationFactorError in refused.values() and replication is None:
        raise Unreachable(
            f"New topics need {readings.replication} replicas, as {topics.readings} has, but fewer "
            "brokers are up. To do with less, set kafka.replication_factor."
        )
    if refused:
        cause = next(iter(refused.values())).__name__
        commands = "\n".join(_create_command(name, absent[name]) for name in refused)
        raise InputError(f"Topics are missing and cannot be created ({cause}). Run:\n{commands}")
    if absent and not rehearse:
        _await_topics(admin, list(absent))
        log.info("Created %s.", ", ".join(absent))
    return list(absent)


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


def replication_problem(admin: Any, topics: Topics) -> str | None:
    """Return a sentence if the models are on fewer disks than the readings."""
    readings, state = describe_all(admin, [topics.readings, topics.state]).values()
    if not (readings and state and state.replication < readings.replication):
        return None
    return (
        f"{topics.state} has a replication factor of {state.replication}, and {topics.readings} "
        f"of {readings.replication}, so a failure that the readings survive can lose the models. "
        "Add replicas with kafka-reassign-partitions.sh."
    )


def _create(admin: Any, shapes: Shapes, rehearse: bool) -> dict[str, type[Exception]]:
    """Return the error of each topic that was refused."""
    try:
        answer = admin.create_topics(shapes, validate_only=rehearse, raise_errors=False)
        errors = {t["name"]: kafka_errors.for_code(t["error_code"]) for t in answer["topics"]}
    except kafka_errors.IncompatibleBrokerVersion:
        errors = dict.fromkeys(shapes, kafka_errors.IncompatibleBrokerVersion)
    for name, error in errors.items():
        if issubclass(error, kafka_errors.RetriableError):
            raise error(name)
    fine = (kafka_errors.NoError, kafka_errors.TopicAlreadyExistsError)  # another member's doing
    return {name: error for name, error in errors.items() if error not in fine}


def _await_topics(admin: Any, names: list[str]) -> None:
    """kafka-python's own wait would also insist on a leader for every partition."""
    deadline = time.monotonic() + APPEAR_SECONDS
    while not all(describe_all(admin, names).values()):
        if time.monotonic() > deadline:
            raise kafka_errors.KafkaTimeoutError(f"creating {', '.join(names)}")
        time.sleep(0.1)


def _create_command(name: str, shape: dict[str, Any]) -> str:
    configs = "".join(f" --config {key}={value}" for key, value in shape["configs"].items())
    replicas = shape["replication_factor"]
    return (
        f"  kafka-topics.sh --bootstrap-server HOST:PORT --create --topic {name} "
        f"--partitions {shape['num_partitions']}{configs}"
        + (f" --replication-factor {replicas}" if replicas > 0 else "")
    )
