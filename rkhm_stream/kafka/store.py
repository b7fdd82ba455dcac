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
from dataclasses import asdict, dataclass, replace
from typing import cast, get_args

from kafka import TopicPartition

from rkhm_stream.errors import InputError
from rkhm_stream.kafka import chunks
from rkhm_stream.kafka.clients import Clients
from rkhm_stream.kafka.ledger import FRESH_START, Ledger
from rkhm_stream.kafka.progress import Event, Mark, Request
from rkhm_stream.kafka.sender import Sender
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)

RESERVED_CHUNKS = 16  # keys announced at a time; it costs a round trip every 8 MB


@dataclass(frozen=True, order=True)
class Manifest:
    """Without `offsets` it is a draft, which tells a later writer what a crash left behind."""

    mark: Mark
    writer: str
    partition: int
    shelf: int  # the state topic's partition that holds the chunks
    chunks: int = 0
    offsets: tuple[int, ...] = ()
    written: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.mark}.{self.writer}"


class Store:
    def __init__(
        self, clients: Clients, topic: str, sender: Sender, ledger: Ledger, settings: Settings
    ) -> None:
        self._clients, self._topic, self._settings = clients, topic, settings
        self._sender, self._ledger = sender, ledger

    def write_chunks(self, partition: int, mark: Mark, archive: Archive) -> Manifest:
        """Return the manifest that will make the chunks count."""
        shelves = self._sender.partitions(self._topic) - 1
        shelf = 1 + partition % shelves if shelves else 0
        draft = Manifest(mark, uuid.uuid4().hex[:12], partition, shelf)
        receipts = []
        for index, chunk in enumerate(chunks.split(encode_archive(archive))):
            if index == draft.chunks:
                draft = replace(draft, chunks=index + RESERVED_CHUNKS)
                self.write_manifest(draft)
            receipts.append(self._sender.send(self._topic, self._key(draft, index), chunk, shelf))
        self._sender.flush()
        return replace(
            draft,
            chunks=len(receipts),
            offsets=tuple(receipt.value.offset for receipt in receipts),
            written=time.time(),
        )

    def write_manifest(self, manifest: Manifest) -> None:
        self._ledger.put("checkpoint", manifest.partition, manifest.name, asdict(manifest))
        self._sender.flush()

    def remove_older(self, kept: Manifest) -> None:
        self._ledger.sync()
        older = [manifest for manifest in self._manifests(kept.partition) if manifest < kept]
        for manifest in older:
            for index in range(manifest.chunks):
                self._sender.send(self._topic, self._key(manifest, index), None, manifest.shelf)
        self._sender.flush()  # a manifest is the only trace of its chunks, so it goes last
        for manifest in older:
            self._ledger.put("checkpoint", kept.partition, manifest.name, None)
        for event in self.events(kept.partition):
            if event.mark <= kept.mark:
                self._ledger.put("event", kept.partition, event.mark, None)
        self._ledger.sync()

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
                self._ledger.sync()  # its former owner may have just replaced it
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
        self._ledger.put("event", partition, event.mark, asdict(event))
        if event.kind in get_args(Request):  # in the same flush, or a crash would serve it twice
            for system in event.systems:
                self._ledger.put(cast(Request, event.kind), system, partition, None)
        self._sender.flush()

    def events(self, partition: int) -> list[Event]:
        entries = self._ledger.entries("event", partition).values()
        events = [Event(Mark(*e["mark"]), e["kind"], tuple(e["systems"])) for e in entries]
        return sorted(events, key=lambda event: event.mark)

    def _manifests(self, partition: int) -> list[Manifest]:
        return [
            replace(Manifest(**entry), mark=Mark(*entry["mark"]), offsets=tuple(entry["offsets"]))
            for entry in self._ledger.entries("checkpoint", partition).values()
        ]

    def _read(self, manifest: Manifest) -> Archive:
        keys = [self._key(manifest, index) for index in range(manifest.chunks)]
        shelf = TopicPartition(self._topic, manifest.shelf)
        with closing(self._clients.consumer(None, max_partition_fetch_bytes=4 << 20)) as consumer:
            parts = chunks.fetch(consumer, shelf, keys, manifest.offsets)
            source = io.BufferedReader(chunks.Joined(parts))
            return decode_archive(source, self._settings, self._place(manifest), FRESH_START, None)

    def _key(self, manifest: Manifest, index: int) -> bytes:
        return self._ledger.key("chunk", manifest.partition, f"{manifest.name}.{index}")

    def _place(self, manifest: Manifest) -> str:
        return f"{self._topic}, checkpoint of partition {manifest.partition}"
