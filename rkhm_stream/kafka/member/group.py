"""Membership of the consumer group, and the records that it brings."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition
from kafka import errors as kafka_errors

from rkhm_stream.kafka.clients.factory import REFUSALS, Clients, Unreachable
from rkhm_stream.outputs.live.member import STUCK_SECONDS

WAIT_MS = 250  # for a first record; it is also the pace of an idle loop
JOIN_POLLS = 5  # kafka-python drops a join that ends between polls, so these go back to back
JOIN_SECONDS = 360  # Kafka waits five minutes for a slow member, so a longer join is stuck
ANSWER_MS = 5000
FRESH_SECONDS = 2.0  # after this long a fetch has surely come back

# A monitor's cost is mostly per batch, so under a backlog batches grow to one of these limits.
BATCH_RECORDS = 50_000
BATCH_BYTES = 16 << 20
BATCH_SECONDS = 1.5
SAMPLE_RECORDS = 2000

ABSENCE_SECONDS = 1.0  # after this long without a poll, the stand-in polls
STAND_IN_WAIT_MS = 100  # a join that its poll begins mostly ends within it, and is not dropped


@dataclass
class Fetched:
    """`lost` says that the broker does not have `position`. `diverged` is then the last offset
    that the log still shares with what was read, where the broker knows one.
    """

    records: list[Any] = field(default_factory=list)
    position: int = 0
    highwater: int | None = None
    lost: bool = False
    diverged: int | None = None

    @property
    def drained(self) -> bool:
        return self.highwater is not None and self.position >= self.highwater


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """An assigned partition stays paused until `start` says where to read it from.

    While the caller is busy with a batch, a restore or a checkpoint, a stand-in thread polls
    with everything paused. The member then stays in the group and holds up no rebalance.
    """

    def __init__(self, clients: Clients, topic: str, group: str) -> None:
        self._topic = topic
        self._consumer = clients.consumer(
            group,
            isolation_level="read_committed",
            metadata_max_age_ms=30_000,  # how soon added partitions are read
        )
        self.joining, self._joining_since = True, time.monotonic()
        self._assignment: set[int] | None = None  # until it is taken
        self._started: dict[int, tuple[int | None, float]] = {}  # the highwater then, and when
        self._lock = threading.Lock()
        self._wanted = False
        self._last_gathered = self._last_polled = time.monotonic()
        self._failure: Exception | None = None
        self._closed = threading.Event()
        self._consumer.subscribe([topic], listener=self)
        threading.Thread(target=self._stand_in, name="stand-in", daemon=True).start()

    @property
    def settled(self) -> bool:
        """Whether the assignment that was last taken still holds."""
        return not self.joining and self._assignment is None

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._joining_since = time.monotonic()
        self.joining, self._assignment, self._started = True, None, {}
        # Where the topic's partitions changed, kafka-python 3.0.12 forgets that it is joining as
        # soon as it has assigned them. A poll that ended just then would leave it out for good.
        self._consumer._coordinator.request_rejoin()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        for partition in assigned:
            self._consumer.seek(partition, 0)  # a partition without a position fails a poll
            self._consumer.pause(partition)
        self._assignment = {partition.partition for partition in assigned}
        self.joining, self._started = False, {}

    def take_assignment(self) -> set[int] | None:
        """Return the partitions, once after each rebalance."""
        with self._turn():
            assignment, self._assignment = self._assignment, None
        return assignment

    def start(self, partition: int, offset: int) -> None:
        with self._turn() as consumer:
            if self.settled:
                consumer.seek(self._name(partition), offset)
                highwater = consumer.highwater(self._name(partition))
                self._started[partition] = (highwater, time.monotonic())

    def gather(self) -> dict[int, Fetched]:
        """Return at once with the first records, unless more are known to be waiting."""
        with self._turn() as consumer:
            if self._failure:
                raise self._failure
            if self.joining:
                self._join()
                self._last_gathered = time.monotonic()
            if not self.settled:
                return {}
            batch = {number: Fetched() for number in self._started}
            consumer.resume(*map(self._name, batch))
            if any(since > -math.inf for _, since in self._started.values()):
                self._sample_each(batch)
            else:
                self._fill(batch)
            return batch if self.settled else {}

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """Return whether the group took the offsets, which proves that they are still ours."""
        request = {self._name(p): OffsetAndMetadata(at, "", -1) for p, at in offsets.items()}
        with self._turn() as consumer:
            if not self.settled:
                return False
            try:
                consumer.commit(request, timeout_ms=ANSWER_MS)
            except REFUSALS:
                raise
            except kafka_errors.KafkaError:
                return False
        return True

    def committed(self, partition: int) -> int | None:
        with self._turn() as consumer:
            offset: int | None = consumer.committed(self._name(partition), timeout_ms=4 * ANSWER_MS)
        return offset

    def edge(self, partition: int, *, latest: bool = False) -> int:
        """Return the partition's earliest offset, or the one after its latest."""
        with self._turn() as consumer:
            ask = consumer.end_offsets if latest else consumer.beginning_offsets
            return int(ask([self._name(partition)])[self._name(partition)])

    def close(self) -> None:
        self._closed.set()
        with self._turn() as consumer, suppress(kafka_errors.KafkaError):
            consumer.close(autocommit=False, timeout_ms=ANSWER_MS)

    def _fill(self, batch: dict[int, Fetched]) -> None:
        deadline = time.monotonic() + BATCH_SECONDS
        count = size = 0
        while count < BATCH_RECORDS and size < BATCH_BYTES and time.monotonic() < deadline:
            records = self._fetch(batch, BATCH_RECORDS - count)
            if not records or all(fetched.drained for fetched in batch.values()):
                return
            count += len(records)
            size += sum(r.serialized_value_size + r.serialized_key_size for r in records)

    def _sample_each(self, batch: dict[int, Fetched]) -> None:
        """The first batch has some of every partition, so that a spread system shows at once."""
        deadline = time.monotonic() + FRESH_SECONDS
        wanted = set(batch)
        while wanted and time.monotonic() < deadline and not any(f.lost for f in batch.values()):
            emptied = len(self._fetch(batch, BATCH_RECORDS)) < BATCH_RECORDS
            if not self.settled:
                return
            for fetched in batch.values():
                del fetched.records[SAMPLE_RECORDS + 1 :]
            # Of partitions paused in the middle of a fetch, kafka-python resumes only one.
            if emptied:
                done = {n for n in wanted if batch[n].drained or batch[n].records}
                self._consumer.pause(*map(self._name, done))
                wanted -= done
        for number, fetched in batch.items():
            if len(fetched.records) > SAMPLE_RECORDS:
                fetched.position, fetched.lost = fetched.records.pop().offset, False
                self._consumer.seek(self._name(number), fetched.position)

    def _fetch(self, batch: dict[int, Fetched], limit: int) -> list[Any]:
        try:
            polled = self._poll(WAIT_MS, limit)
        except kafka_errors.OffsetOutOfRangeError as error:
            polled, lost = {}, dict.fromkeys(error.args[0])
        except kafka_errors.LogTruncationError as error:
            polled, lost = {}, error.divergent_offsets
        else:
            lost = {}
        self._last_gathered = time.monotonic()
        if not self.settled:
            return []
        for name, shared in lost.items():
            batch[name.partition].lost = True
            batch[name.partition].diverged = shared.offset if shared else None
        for name, records in polled.items():
            batch[name.partition].records += records
        self._note_positions(batch)
        return [record for records in polled.values() for record in records]

    def _join(self) -> None:
        if time.monotonic() - self._joining_since > JOIN_SECONDS:
            raise Unreachable(f"The group has not taken this member in within {JOIN_SECONDS} s.")
        for _ in range(JOIN_POLLS):
            if self.joining:
                self._poll(WAIT_MS)

    def _poll(self, wait_ms: int, limit: int = 1) -> Any:
        polled = self._consumer.poll(wait_ms, limit)
        gap, self._last_polled = time.monotonic() - self._last_polled, time.monotonic()
        # kafka-python would go on fetching until a heartbeat finds the partitions gone.
        if self._started and gap * 1000 > self._consumer.config["session_timeout_ms"]:
            raise Unreachable(f"This member stood still ({gap:.0f} s), and may have been replaced.")
        return polled

    def _note_positions(self, batch: dict[int, Fetched]) -> None:
        for number, fetched in batch.items():
            fetched.position = self._consumer.position(self._name(number), timeout_ms=0)
            highwater = self._consumer.highwater(self._name(number))
            # kafka-python keeps a highwater from before a rebalance or a seek.
            old, since = self._started[number]
            if fetched.records or highwater != old or time.monotonic() - since > FRESH_SECONDS:
                fetched.highwater = highwater
                self._started[number] = (old, -math.inf)

    def _stand_in(self) -> None:
        while not self._closed.wait(ABSENCE_SECONDS / 2):
            with self._lock:
                absence = time.monotonic() - self._last_gathered
                if self._closed.is_set() or not ABSENCE_SECONDS < absence < STUCK_SECONDS:
                    continue
                try:
                    self._consumer.pause(*self._consumer.assignment())
                    self._poll(STAND_IN_WAIT_MS)
                    while self.joining and not self._wanted:
                        self._join()
                except Exception as error:
                    self._failure = error
                    return

    @contextmanager
    def _turn(self) -> Iterator[Any]:
        """A KafkaConsumer serves one thread at a time."""
        self._wanted = True
        with self._lock:
            self._wanted = False
            yield self._consumer

    def _name(self, partition: int) -> TopicPartition:
        return TopicPartition(self._topic, partition)
