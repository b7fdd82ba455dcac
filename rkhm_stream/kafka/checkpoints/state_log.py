"""Partition 0 of the state topic: the small records that every member follows.

A key is `<input topic>/<kind>/<name>/<subject>`, and a value is one frame.
"""

from __future__ import annotations

import io
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, Literal, get_args

from kafka import TopicPartition

from rkhm_stream.fleet.events import Request
from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import Producer, Writer
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.state.archive import explained
from rkhm_stream.state.frames import DamagedState, Tree, decode_frames, encode_frame

# The subject of a checkpoint or an event is a task; of a claim or a request, a system.
Kind = Literal["checkpoint", "event", "layout", "claim", Request]
KINDS = get_args(Kind)

FRESH_START = "set kafka.state_topic to a new topic to learn afresh"
NOTHING: Mapping[str, Tree] = {}


class StateLog:
    """Writes show in `entries` once they are read back, so all members see them in one order."""

    def __init__(self, clients: Clients, topics: Topics, producer: Producer) -> None:
        self.changes = Counter[str]()  # by kind, so that a reader can skip what it has seen
        self._topics, self._cluster, self._writer = topics, clients.cluster, Writer(producer)
        self._tables: defaultdict[str, dict[str, dict[str, Tree]]] = defaultdict(dict)
        self._partition = TopicPartition(topics.state, 0)
        self._awaited = -1  # the offset of the last sync's marker
        self._progress = 0.0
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
        self._writer.send(self._topics.state, self.key(kind, subject, name), value, 0)

    def put_own(self, kind: Kind, subject: object, name: object, entry: Tree | None) -> None:
        """Write an entry that no other member writes, and show it at once."""
        self.put(kind, subject, name, entry)
        self._enter(kind, str(subject), str(name), entry)

    def key(self, kind: str, subject: object, name: object) -> bytes:
        return f"{self._topics.readings}/{kind}/{name}/{subject}".encode(errors="surrogatepass")

    def fault(self) -> Unavailable | None:
        """Return what is known to be in the way of a flush or a sync, without waiting."""
        if self._behind() and time.monotonic() - self._progress > PATIENCE_SECONDS:
            return self._cluster.overdue(self._partition)
        return self._writer.fault() or self._cluster.fault(self._partition)

    def require(self) -> None:
        if fault := self.fault():
            raise fault

    def follow(self) -> None:
        """Take what has arrived, without waiting."""
        if not self._cluster.fault(self._partition):
            self._read(0)

    def flush(self) -> None:
        self._writer.flush()

    def sync(self) -> None:
        """Deliver all writes, and read everything that anyone wrote before now."""
        self.follow()
        self.require()
        # A highwater may be from an earlier fetch. The offset of a marker cannot be.
        marker = self._writer.send(self._topics.state, b"marker", None, 0)
        self.flush()
        self._awaited, self._progress = marker.value.offset, time.monotonic()
        while self._behind():
            self.require()
            self._read(100)

    def close(self) -> None:
        self._consumer.close()

    def _behind(self) -> bool:
        return self._awaited >= (self._consumer.position(self._partition, timeout_ms=0) or 0)

    def _read(self, wait_ms: int) -> None:
        for record in self._consumer.poll(wait_ms, max_records=50_000).get(self._partition, ()):
            self._take(record)
            self._progress = time.monotonic()

    def _take(self, record: Any) -> None:
        try:
            topic, kind, name, subject = record.key.decode(errors="surrogatepass").split("/", 3)
        except (AttributeError, ValueError):
            return  # a marker, or not ours
        if topic != self._topics.readings or kind not in KINDS:
            return
        entry = None
        if record.value is not None:
            with explained(f"{self._topics.state}[0] at offset {record.offset}", FRESH_START):
                entry = next(decode_frames(io.BytesIO(record.value)), None)
                if entry is None:
                    raise DamagedState("it is empty")
        self._enter(kind, subject, name, entry)

    def _enter(self, kind: str, subject: str, name: str, entry: Tree | None) -> None:
        self.changes[kind] += 1
        table = self._tables[kind]
        entries = table.setdefault(subject, {})
        entries.pop(name, None)
        if entry is not None:
            entries[name] = entry
        if not entries:
            del table[subject]
