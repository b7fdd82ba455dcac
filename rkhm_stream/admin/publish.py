"""Plays a log onto a topic, as JSON readings keyed by system."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec
from kafka import errors as kafka_errors

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.limits import quoted
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.topics import describe
from rkhm_stream.readings import SECOND, iso_time
from rkhm_stream.settings.kafka import TOPIC_NAME, TOPIC_RULE

LONGEST_PAUSE_SECONDS = 60.0  # a gap in the log, or a bad clock, must not stop the play


@dataclass(frozen=True)
class Published:
    readings: int
    systems: int
    created_topic: bool


def publish(log: Iterable[Chunk], clients: Clients, topic: str, speed: float | None) -> Published:
    """Return once the broker has every reading. `speed` is a multiple of the log's own pace."""
    if not TOPIC_NAME.fullmatch(topic):
        raise InputError(f"--topic is {quoted(topic)}, but {TOPIC_RULE}.")
    chunks = iter(log)
    chunks = chain([next(chunks)], chunks)  # a log that cannot be read must create no topic
    pace, count, systems = Pace(speed), 0, set[str]()
    try:
        created = _create_if_missing(clients, topic)
        producer = clients.producer(linger_ms=20, batch_size=2**17)
        try:
            for chunk in chunks:
                failures: list[Exception] = []
                for system, moment, record in records(chunk):
                    pace.wait_for(moment)
                    producer.send(topic, record, system.encode()).add_errback(failures.append)
                producer.flush()  # so that no more than a chunk waits in memory
                if failures:
                    raise failures[0]
                count += len(chunk)
                systems.update(batch.system for batch in chunk.batches)
        finally:
            producer.close(timeout=5)
    except kafka_errors.MessageSizeTooLargeError:
        raise InputError(f"A reading is too large for the topic.{_so_far(count)}") from None
    except kafka_errors.KafkaError as error:
        problem = clients.explain(error)
        raise type(problem)(f"{problem}{_so_far(count)}") from None
    except InputError as error:
        raise InputError(f"{error}{_so_far(count)}") from None
    return Published(count, len(systems), created)


def records(chunk: Chunk) -> Iterator[tuple[str, int, bytes]]:
    """Yield each reading's system, time and JSON, in the log's order. Missing values are null."""
    ordered: dict[int, tuple[str, int, bytes]] = {}
    for batch, rows in zip(chunk.batches, chunk.rows, strict=True):
        for row, moment, values in zip(
            rows.tolist(), batch.times.tolist(), batch.values.tolist(), strict=True
        ):
            named = dict(zip(batch.variables, values, strict=True))
            reading = {"system": batch.system, "time": iso_time(moment), "values": named}
            ordered[row] = batch.system, moment, msgspec.json.encode(reading)
    return (ordered[row] for row in range(len(ordered)))


class Pace:
    """Waits between readings as long as their times lie apart, over `speed`."""

    def __init__(
        self,
        speed: float | None,
        now: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], Any] = time.sleep,
    ) -> None:
        self._speed, self._now, self._sleep = speed, now, sleep
        self._last: int | None = None
        self._due = 0.0

    def wait_for(self, moment: int) -> None:
        if self._speed is None:
            return
        if self._last is None:
            self._due = self._now()
        else:
            pause = max(moment - self._last, 0) / SECOND / self._speed
            self._due += min(pause, LONGEST_PAUSE_SECONDS)
            self._sleep(max(self._due - self._now(), 0))
        self._last = moment


def _create_if_missing(clients: Clients, topic: str) -> bool:
    with closing(clients.admin()) as admin:
        if describe(admin, topic) is not None:
            return False
        try:
            admin.create_topics({topic: {"num_partitions": 1, "configs": {}}})
        except kafka_errors.TopicAlreadyExistsError:
            return False
        except kafka_errors.KafkaError as error:
            if isinstance(error, kafka_errors.RetriableError):
                raise
            raise InputError(
                f"The topic {quoted(topic)} does not exist, and cannot be created "
                f"({type(error).__name__}). Create it with kafka-topics.sh --create."
            ) from None
        admin.wait_for_topics([topic])
        return True


def _so_far(count: int) -> str:
    return f" At least the first {count:,} readings were published." if count else ""
