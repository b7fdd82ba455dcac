"""Partition 0 of the state topic: the small records that every member follows.

A key is `<input topic>/<kind>/<name>/<subject>`, and a value is one frame.
"""

from __future__ import annotations

import io
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal, get_args

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError

from rkhm_stream.fleet.events import Request
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import PATIENCE_SECONDS, Producer
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.state.archive import explained
from rkhm_stream.state.frames import DamagedState, Tree, decode_frames, encode_frame

# The subject of a checkpoint or an event is a partition; of a claim or a request, a system.
Kind = Literal["checkpoint", "event", "claim", Request]
KINDS = get_args(Kind)

FRESH_START = "set kafka.state_topic to a new topic to learn afresh"
NOTHING: Mapping[str, Tree] = {}


class StateLog:
    """Writes show in `entries` after the next `sync`, so all members see them in one order."""

    def __init__(self, clients: Clients, topics: Topics, producer: Producer) -> None:
        self._topics, self._producer = topics, producer
        self._tables: defaultdict[str, dict[str, dict[str, Tree]]] = defaultdict(dict)
        self._partition = TopicPartition(topics.state, 0)
        self._consumer = clients.consumer(None)
        self._consumer.assign([self._partition])
        self._consumer.seek_to_beginning(self._partition)

    def subjects(self, kind: Kind) -> list[str]:
        return list(self._tables[kind])

    def entries(self, kind: Kind, subject: object) -> Mapping[str, Tree]:
        return self._tables[kind].get(str(subject), NOTHING)

    def put(self, kind: Kind, subject: object, name: object, entry: Tree | None) -> None:
        """Write an entry, or with None remove it."""
        value = None if entry is None else encode_frame(entry)
        self._producer.send(self._topics.state, self.key(kind, subject, name), value, 0)

    def key(self, kind: str, subject: object, name: object) -> bytes:
        return f"{self._topics.readings}/{kind}/{name}/{subject}".encode(errors="surrogatepass")

    def follow(self) -> None:
        """Take what has arrived, without waiting."""
        self._read(0)

    def sync(self) -> None:
        """Deliver all writes, and read everything that anyone wrote before now."""
        # A highwater may be from an earlier fetch. The offset of a marker cannot be.
        marker = self._producer.send(self._topics.state, b"marker", None, 0)
        self._producer.flush()
        self._read_through(marker.value.offset)

    def close(self) -> None:
        self._consumer.close()

    def _read_through(self, offset: int) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (self._consumer.position(self._partition, timeout_ms=0) or 0) <= offset:
            if self._read(100):
                deadline = time.monotonic() + PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                raise KafkaTimeoutError(f"reading {self._topics.state}")

    def _read(self, wait_ms: int) -> bool:
        records = self._consumer.poll(wait_ms, max_records=50_000).get(self._partition, ())
        for record in records:
            self._take(record)
        return bool(records)

    def _take(self, record: Any) -> None:
        try:
            topic, kind, name, subject = record.key.decode(errors="surrogatepass").split("/", 3)
        except (AttributeError, ValueError):
            return  # a marker, or not ours
        if topic != self._topics.readings or kind not in KINDS:
            return
        table = self._tables[kind]
        entries = table.setdefault(subject, {})
        entries.pop(name, None)
        if record.value is not None:
            with explained(f"{self._topics.state}[0] at offset {record.offset}", FRESH_START):
                entry = next(decode_frames(io.BytesIO(record.value)), None)
                if entry is None:
                    raise DamagedState("it is empty")
            entries[name] = entry
        if not entries:
            del table[subject]
