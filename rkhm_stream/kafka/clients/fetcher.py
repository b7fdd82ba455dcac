"""Reads chosen partitions of one topic, and knows how recently each was read to its end."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka import TopicPartition
from kafka import errors as kafka_errors
from kafka.protocol.consumer import FetchResponse

from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.factory import Clients

WAIT_MS = 250  # for a first record; it is also the pace of an idle loop

# A monitor's cost is mostly per batch, so under a backlog batches grow to one of these limits.
BATCH_RECORDS = 50_000
BATCH_BYTES = 16 << 20
BATCH_SECONDS = 1.5


class Room(NamedTuple):
    """How much of a partition the caller can take. One poll may go beyond it."""

    records: int
    bytes: int


class End(NamedTuple):
    """The offset after the last readable record, at some moment between the two times."""

    offset: int
    asked: float
    answered: float


@dataclass
class Fetched:
    """`end` is the latest known, and `reached` the latest that `position` has come up to.

    `lost` says that the broker does not have `position`. `diverged` is then the last offset that
    the log still shares with what was read, where the broker knows one.
    """

    position: int
    records: list[Any] = field(default_factory=list)
    bytes: int = 0
    end: End | None = None
    reached: End | None = None
    lost: bool = False
    diverged: int | None = None


@dataclass
class _Reading:
    since: float
    ends: tuple[End, ...] = ()  # the last two, as the client fetches one answer ahead
    unanswered: float = 0.0  # seconds spent waiting for one


class Fetcher:
    """It belongs to no group, so a member can read partitions that it was not assigned."""

    def __init__(self, clients: Clients, topic: str) -> None:
        self._cluster, self._topic = clients.cluster, topic
        self._reading: dict[int, _Reading] = {}
        self._committed_only = clients.options.get("isolation_level") != "read_uncommitted"
        self._consumer = clients.consumer(None, self._note_ends, isolation_level="read_committed")

    def seek(self, partition: int, offset: int) -> None:
        name = self._name(partition)
        if name not in (assigned := self._consumer.assignment()):
            self._consumer.assign([*assigned, name])
        self._consumer.seek(name, offset)
        self._reading[partition] = _Reading(time.monotonic())

    def fetch(self, room: Mapping[int, Room]) -> dict[int, Fetched]:
        """Return at once with the first records, unless more are known to be waiting."""
        batch = {
            n: Fetched(self._position(n)) for n in room if not self._cluster.fault(self._name(n))
        }
        deadline, wanted = time.monotonic() + BATCH_SECONDS, set(batch)
        while True:
            count = sum(len(fetched.records) for fetched in batch.values())
            left = max((room[n].records - len(batch[n].records) for n in wanted), default=1)
            if not self._poll(batch, wanted, min(left, BATCH_RECORDS - count)):
                return batch
            wanted = {
                n
                for n in wanted
                if len(batch[n].records) < room[n].records and batch[n].bytes < room[n].bytes
            }
            if (
                all(batch[n].reached for n in wanted)
                or sum(len(fetched.records) for fetched in batch.values()) >= BATCH_RECORDS
                or sum(fetched.bytes for fetched in batch.values()) >= BATCH_BYTES
                or time.monotonic() > deadline
            ):
                return batch

    def fault(self, partition: int) -> Unavailable | None:
        reading = self._reading.get(partition)
        if reading and reading.unanswered > 2 * PATIENCE_SECONDS:
            return self._cluster.overdue(self._name(partition))
        return self._cluster.fault(self._name(partition))

    def edge(self, partition: int, *, latest: bool = False) -> int:
        """Return the partition's earliest offset, or the one after its latest."""
        name = self._name(partition)
        self._cluster.require(name)
        ask = self._consumer.end_offsets if latest else self._consumer.beginning_offsets
        try:
            return int(ask([name], timeout_ms=1000 * PATIENCE_SECONDS)[name])
        except (kafka_errors.KafkaTimeoutError, kafka_errors.RetriableError):
            raise self._cluster.overdue(name) from None

    def close(self) -> None:
        self._consumer.close()

    def _poll(self, batch: dict[int, Fetched], wanted: set[int], limit: int) -> bool:
        """Add to the batch, and return whether there were records."""
        self._consumer.pause(*map(self._name, self._reading.keys() - wanted))
        self._consumer.resume(*map(self._name, wanted))
        started, polled, lost = time.monotonic(), {}, {}
        try:
            polled = self._consumer.poll(WAIT_MS, limit)
        except kafka_errors.OffsetOutOfRangeError as error:
            lost = dict.fromkeys(error.args[0])
        except kafka_errors.LogTruncationError as error:
            lost = error.divergent_offsets
        waited = min(time.monotonic() - started, WAIT_MS / 1000)
        for number in wanted:
            fetched, reading, name = batch[number], self._reading[number], self._name(number)
            records, ends = polled.get(name, ()), reading.ends
            fetched.records += records
            fetched.bytes += sum(r.serialized_value_size + r.serialized_key_size for r in records)
            fetched.position = self._position(number)
            fetched.end = ends[-1] if ends else None
            fetched.reached = next((e for e in ends[::-1] if e.offset <= fetched.position), None)
            if name in lost:
                shared = lost[name]
                fetched.lost, fetched.diverged = True, shared.offset if shared else None
        # One that has records waiting is not asked about, so it only counts when all are silent.
        for number in wanted if not polled else (n for n in wanted if batch[n].reached):
            self._reading[number].unanswered += waited
        return bool(polled)

    def _note_ends(self, asked: float, response: Any) -> None:
        """kafka-python tells neither the last stable offset, nor when a leader last answered."""
        for topic in response.responses if isinstance(response, FetchResponse) else ():
            for part in topic.partitions:
                reading = self._reading.get(part.partition_index)
                if reading and asked >= reading.since and not part.error_code:
                    stable = part.last_stable_offset
                    offset = stable if self._committed_only and stable >= 0 else part.high_watermark
                    reading.ends = (*reading.ends[-1:], End(offset, asked, time.monotonic()))
                    reading.unanswered = 0.0

    def _position(self, partition: int) -> int:
        return int(self._consumer.position(self._name(partition), timeout_ms=0))

    def _name(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)
