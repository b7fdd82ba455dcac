"""Checkpoints and events in the state topic.

Compaction keeps a key's last write, whoever made it. So each checkpoint has keys of its own,
its manifest comes last, and a writer removes only what ranks below its own whole checkpoint.
"""

from __future__ import annotations

import io
import logging
import time
import uuid
from contextlib import closing
from typing import cast, get_args

import msgspec
from kafka import TopicPartition
from msgspec.structs import replace

from rkhm_stream.errors import InputError
from rkhm_stream.fleet.events import Event, Position, Request
from rkhm_stream.kafka.checkpoints import chunks
from rkhm_stream.kafka.checkpoints.state_log import FRESH_START, StateLog
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import Producer
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)

RESERVED_CHUNKS = 16  # keys announced at a time; it costs a round trip every 8 MB


class Manifest(msgspec.Struct, frozen=True, order=True):
    """Without `offsets` it is a draft, which tells a later writer what a crash left behind."""

    position: Position = msgspec.field(name="mark")
    writer: str
    partition: int
    chunk_partition: int = msgspec.field(name="shelf")  # of the state topic
    chunks: int = 0
    offsets: tuple[int, ...] = ()
    written: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.position}.{self.writer}"


class Store:
    def __init__(
        self,
        clients: Clients,
        topic: str,
        producer: Producer,
        state_log: StateLog,
        settings: Settings,
    ) -> None:
        self._clients, self._topic, self._settings = clients, topic, settings
        self._producer, self._state_log = producer, state_log

    def write_chunks(self, partition: int, position: Position, archive: Archive) -> Manifest:
        """Return the manifest that will make the chunks count."""
        others = self._producer.partitions(self._topic) - 1
        target = 1 + partition % others if others else 0
        draft = Manifest(position, uuid.uuid4().hex[:12], partition, target)
        receipts = []
        for index, chunk in enumerate(chunks.split(encode_archive(archive))):
            if index == draft.chunks:
                draft = replace(draft, chunks=index + RESERVED_CHUNKS)
                self.write_manifest(draft)
            receipts.append(
                self._producer.send(self._topic, self._key(draft, index), chunk, target)
            )
        self._producer.flush()
        return replace(
            draft,
            chunks=len(receipts),
            offsets=tuple(receipt.value.offset for receipt in receipts),
            written=time.time(),
        )

    def write_manifest(self, manifest: Manifest) -> None:
        self._state_log.put(
            "checkpoint", manifest.partition, manifest.name, msgspec.to_builtins(manifest)
        )
        self._producer.flush()

    def remove_older(self, kept: Manifest) -> None:
        self._state_log.sync()
        older = [manifest for manifest in self._manifests(kept.partition) if manifest < kept]
        for manifest in older:
            for index in range(manifest.chunks):
                self._producer.send(
                    self._topic, self._key(manifest, index), None, manifest.chunk_partition
                )
        self._producer.flush()  # a manifest is the only trace of its chunks, so it goes last
        for manifest in older:
            self._state_log.put("checkpoint", kept.partition, manifest.name, None)
        for event in self.events(kept.partition):
            if event.position <= kept.position:
                self._state_log.put("event", kept.partition, event.position, None)
        self._state_log.sync()

    def newest(self, partition: int) -> Manifest | None:
        return max((m for m in self._manifests(partition) if m.offsets), default=None)

    def load(self, partition: int) -> tuple[Manifest, Archive] | None:
        """Return the newest whole checkpoint, if there ever was one."""
        broken: list[Manifest] = []
        while whole := [m for m in self._manifests(partition) if m.offsets and m not in broken]:
            manifest = max(whole)
            try:
                archive = self._read(manifest)
            except chunks.MissingChunk:
                broken.append(manifest)
                self._state_log.sync()  # its former owner may have just replaced it
                continue
            if broken and max(broken) > manifest:
                log.warning("%s lacks records. An older one is used.", self._place(max(broken)))
            return manifest, archive
        if broken:
            raise InputError(
                f"{self._place(broken[0])}: the state is corrupt (records of it are gone) and was "
                f"left as it is. The topic needs cleanup.policy=compact; {FRESH_START}."
            )
        return None

    def write_event(self, partition: int, event: Event) -> None:
        self._state_log.put("event", partition, event.position, msgspec.to_builtins(event))
        if event.kind in get_args(Request):  # in the same flush, or a crash would serve it twice
            for system in event.systems:
                self._state_log.put(cast(Request, event.kind), system, partition, None)
        self._producer.flush()

    def events(self, partition: int) -> list[Event]:
        entries = self._state_log.entries("event", partition).values()
        events = [msgspec.convert(entry, Event) for entry in entries]
        return sorted(events, key=lambda event: event.position)

    def _manifests(self, partition: int) -> list[Manifest]:
        return [
            msgspec.convert(entry, Manifest)
            for entry in self._state_log.entries("checkpoint", partition).values()
        ]

    def _read(self, manifest: Manifest) -> Archive:
        keys = [self._key(manifest, index) for index in range(manifest.chunks)]
        name = TopicPartition(self._topic, manifest.chunk_partition)
        with closing(self._clients.consumer(None, max_partition_fetch_bytes=4 << 20)) as consumer:
            parts = chunks.fetch(consumer, name, keys, manifest.offsets)
            source = io.BufferedReader(chunks.Joined(parts))
            return decode_archive(source, self._settings, self._place(manifest), FRESH_START, None)

    def _key(self, manifest: Manifest, index: int) -> bytes:
        return self._state_log.key("chunk", manifest.partition, f"{manifest.name}.{index}")

    def _place(self, manifest: Manifest) -> str:
        return f"{self._topic}, checkpoint of partition {manifest.partition}"
