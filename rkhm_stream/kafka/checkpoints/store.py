"""Checkpoints in the state topic.

Compaction keeps a key's last write, whoever made it. So each checkpoint has keys of its own,
its manifest comes last, and a writer removes only what ranks below its own whole checkpoint.
"""

from __future__ import annotations

import io
import logging
import time
import uuid
from collections import defaultdict
from contextlib import closing

import msgspec
from kafka import TopicPartition
from msgspec.structs import replace

from rkhm_stream.errors import InputError
from rkhm_stream.fleet.events import Position
from rkhm_stream.kafka.checkpoints import chunks
from rkhm_stream.kafka.checkpoints.events import remove_events
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.checkpoints.state_log import FRESH_START, StateLog
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.producer import Producer, Writer
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)

RESERVED_CHUNKS = 16  # keys announced at a time; it costs a round trip every 8 MB


class Manifest(msgspec.Struct, frozen=True, order=True):
    """Without `offsets` it is a draft, which tells a later writer what a crash left behind."""

    position: Position = msgspec.field(name="mark")
    writer: str
    task: int = msgspec.field(name="partition")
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
        self._state_log = state_log
        self._writers: defaultdict[int, Writer] = defaultdict(lambda: Writer(producer))

    def write_chunks(self, task: int, position: Position, archive: Archive) -> Manifest:
        """Return the manifest that will make the chunks count."""
        target = self._chunk_partition(task)
        draft = Manifest(position, uuid.uuid4().hex[:12], task, target)
        writer = self._writers[target]
        receipts = []
        for index, chunk in enumerate(chunks.split(encode_archive(archive))):
            if index == draft.chunks:
                writer.flush()
                draft = replace(draft, chunks=index + RESERVED_CHUNKS)
                self.write_manifest(draft)
            receipts.append(writer.send(self._topic, self._key(draft, index), chunk, target))
        writer.flush()
        return replace(
            draft,
            chunks=len(receipts),
            offsets=tuple(receipt.value.offset for receipt in receipts),
            written=time.time(),
        )

    def write_manifest(self, manifest: Manifest) -> None:
        self._state_log.put(
            "checkpoint", manifest.task, manifest.name, msgspec.to_builtins(manifest)
        )
        self._state_log.flush()

    def remove_older(self, kept: Manifest) -> None:
        self._state_log.sync()
        self._remove([manifest for manifest in self._manifests(kept.task) if manifest < kept])
        remove_events(self._state_log, kept.task, through=kept.position)
        self._state_log.sync()

    def remove_before(self, epoch: int) -> None:
        """Remove what the tasks of an earlier layout left."""
        self._state_log.sync()
        self._remove([m for m in self._all_manifests() if m.position.epoch < epoch])
        for task in self._state_log.subjects("event"):
            remove_events(self._state_log, int(task), through=Position(epoch, -1))
        self._state_log.sync()

    def last_epoch(self) -> int:
        return max((manifest.position.epoch for manifest in self._all_manifests()), default=0)

    def newest(self, task: int) -> Manifest | None:
        return max((m for m in self._manifests(task) if m.offsets), default=None)

    def load(self, task: int) -> tuple[Manifest, Archive] | None:
        """Return the newest whole checkpoint, if there ever was one."""
        broken: list[Manifest] = []
        while whole := [m for m in self._manifests(task) if m.offsets and m not in broken]:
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

    def _chunk_partition(self, task: int) -> int:
        """Any but the first will do, so one that is unavailable is passed over."""
        facts = self._clients.cluster.topics.get(self._topic)
        others = facts.partitions - 1 if facts else 0
        numbers = [1 + (task + step) % others for step in range(others)] or [0]
        target = next((number for number in numbers if not self._fault(number)), numbers[0])
        if fault := self._fault(target):
            raise fault
        return target

    def _fault(self, number: int) -> Unavailable | None:
        name = TopicPartition(self._topic, number)
        return self._writers[number].fault() or self._clients.cluster.fault(name)

    def _remove(self, manifests: list[Manifest]) -> None:
        manifests = [m for m in manifests if not self._fault(m.chunk_partition)]
        for manifest in manifests:
            target = manifest.chunk_partition
            for index in range(manifest.chunks):
                self._writers[target].send(self._topic, self._key(manifest, index), None, target)
        for manifest in manifests:
            self._writers[manifest.chunk_partition].flush()  # its manifest is a chunk's only trace
            self._state_log.put("checkpoint", manifest.task, manifest.name, None)

    def _all_manifests(self) -> list[Manifest]:
        return [m for t in self._state_log.subjects("checkpoint") for m in self._manifests(int(t))]

    def _manifests(self, task: int) -> list[Manifest]:
        return [
            msgspec.convert(entry, Manifest)
            for entry in self._state_log.entries("checkpoint", task).values()
        ]

    def _read(self, manifest: Manifest) -> Archive:
        keys = [self._key(manifest, index) for index in range(manifest.chunks)]
        name = TopicPartition(self._topic, manifest.chunk_partition)
        cluster = self._clients.cluster
        cluster.require(name)
        with closing(self._clients.consumer(None, max_partition_fetch_bytes=4 << 20)) as consumer:
            parts = chunks.fetch(consumer, cluster, name, keys, manifest.offsets)
            source = io.BufferedReader(chunks.Joined(parts))
            return decode_archive(source, self._settings, self._place(manifest), FRESH_START, None)

    def _key(self, manifest: Manifest, index: int) -> bytes:
        return self._state_log.key("chunk", manifest.task, f"{manifest.name}.{index}")

    def _place(self, manifest: Manifest) -> str:
        task = "all partitions" if manifest.task == MERGED else f"partition {manifest.task}"
        return f"{self._topic}, checkpoint of {task}"
