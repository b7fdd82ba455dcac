"""Taking partitions over, saving them, and finding the way when an offset is gone."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable

from rkhm_stream.fleet.events import EventKind, Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.kafka.checkpoints.chunks import EncodingFailed
from rkhm_stream.kafka.checkpoints.store import Manifest
from rkhm_stream.kafka.clients.factory import Unreachable
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.partition import Partition
from rkhm_stream.outputs.wording import counted

log = logging.getLogger(__name__)


class Assignment:
    def __init__(self, connection: Connection, group: Group, shared: Shared) -> None:
        self._producer, self._store = connection.producer, connection.store
        self._topic = connection.topics.readings
        self._start_at_latest = connection.clients.options.get("auto_offset_reset") == "latest"
        self._group, self._shared = group, shared
        self._health = shared.display.fleet.member

    def checkpoint(self, partition: Partition) -> None:
        """A crash between any two steps repeats work and loses none.

        1. Outputs go first, since a restored state never makes them again.
        2. Chunks are written under keys that no other checkpoint has.
        3. The manifest makes them count.
        4. The commit tells the next owner what not to publish again.
        5. Older checkpoints go only now that a newer one is whole.
        """
        if partition.position != partition.saved_position:
            store = self._store
            self._producer.flush()
            manifest = self._write_chunks(partition)
            store.write_manifest(manifest)
            self.commit([partition])
            store.remove_older(manifest)
            log.debug("Saved %s at offset %d.", self._place(partition), partition.position.offset)
        partition.saved_position, partition.saved_at = partition.position, time.time()
        self._health.set_checkpoint(self._topic, partition.number)

    def commit(self, partitions: Iterable[Partition]) -> bool:
        self._producer.flush()
        return self._group.commit({p.number: p.offset_to_commit for p in partitions})

    def decide(self, partition: Partition, kind: EventKind, systems: Iterable[str]) -> bool:
        """Store an event, then let it take effect, unless the partition is no longer ours."""
        if not self.commit([partition]):
            return False
        event = partition.next_event(kind, systems)
        self._store.write_event(partition.number, event)
        partition.apply(event)
        self._producer.flush()
        return True

    def take(self, number: int, held: Partition | None) -> Partition:
        """Return the newest state of a partition: the one in memory, a stored one, or none."""
        committed = self._group.committed(number)
        newest = self._store.newest(number)
        if held and not (newest and newest.position > held.position):
            partition = held
        elif loaded := self._store.load(number):
            manifest, archive = loaded
            partition = Partition(number, self._shared, manifest.position, archive)
            partition.saved_position = manifest.position
            partition.saved_at = min(manifest.written, time.time())
            self._health.set_checkpoint(self._topic, number, partition.saved_at)
            log.info(
                "Restored %s of %s at offset %d.",
                counted(len(archive.monitors), "system"),
                self._place(partition),
                manifest.position.offset,
            )
        else:
            start = self._group.edge(number, latest=self._start_at_latest and committed is None)
            partition = Partition(number, self._shared, Position(0, start))
        partition.resume(committed or 0, self._store.events(number))
        return partition

    def follow_topic(self, partition: Partition, topic_id: str | None) -> None:
        """Start again if the topic is no longer the one that the partition's offsets refer to."""
        if topic_id and partition.topic_id and topic_id != partition.topic_id:
            earliest = self._group.edge(partition.number)
            self._start_again(partition, earliest, "the topic was recreated", topic_id)
        partition.topic_id = topic_id or partition.topic_id

    def recover(self, partition: Partition, diverged: int | None) -> None:
        """Go on although the broker does not have the partition's next offset."""
        earliest = self._group.edge(partition.number)
        if partition.position.offset < earliest:
            self._report(partition, "retention has removed it", earliest)
            partition.read([], earliest, max(earliest, partition.offset_to_commit))
            partition.finish()
            self._group.start(partition.number, earliest)
        else:
            cause = "the topic was recreated or cut short"
            self._start_again(partition, diverged or earliest, cause, partition.topic_id)

    def _write_chunks(self, partition: Partition) -> Manifest:
        try:
            return self._store.write_chunks(
                partition.number, partition.position, partition.archive()
            )
        except EncodingFailed:
            partition.systems.suspect_all()
            return self._store.write_chunks(
                partition.number, partition.position, partition.archive()
            )

    def _start_again(
        self, partition: Partition, offset: int, cause: str, topic_id: str | None
    ) -> None:
        # First, or the next owner would take the old commit for outputs of the new records.
        if not self._group.commit({partition.number: offset}):
            raise Unreachable(f"The group does not take a new offset of {self._place(partition)}.")
        self._report(partition, cause, offset)
        partition.position, partition.topic_id = (
            Position(partition.position.epoch + 1, offset),
            topic_id,
        )
        partition.resume(offset, ())
        self.checkpoint(partition)
        self._group.start(partition.number, offset)

    def _report(self, partition: Partition, cause: str, offset: int) -> None:
        self._health.count_offset_reset()
        log.warning(
            "%s no longer has offset %d: %s. Going on from offset %d, with the models as they are.",
            self._place(partition),
            partition.position.offset,
            cause,
            offset,
        )

    def _place(self, partition: Partition) -> str:
        return f"{self._topic}[{partition.number}]"
