"""Brings a task to where its last owner left it, and finds the way when an offset is gone."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable

from rkhm_stream.fleet.events import Event, Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.kafka.checkpoints.events import stored_events
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.kafka.clients.fetcher import Fetched, Fetcher
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.checkpointing import Checkpointer
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.tasks.base import Offsets, Task
from rkhm_stream.kafka.tasks.merged import MergedTask
from rkhm_stream.kafka.tasks.outputs import Outputs, Rejections
from rkhm_stream.kafka.tasks.partition import PartitionTask
from rkhm_stream.outputs.wording import counted
from rkhm_stream.state.archive import Archive

log = logging.getLogger(__name__)


class Restorer:
    def __init__(
        self,
        connection: Connection,
        group: Group,
        fetcher: Fetcher,
        checkpointer: Checkpointer,
        shared: Shared,
    ) -> None:
        self._connection, self._group, self._fetcher = connection, group, fetcher
        self._checkpointer, self._shared = checkpointer, shared
        self._topic, self._health = connection.topics.readings, shared.display.fleet.member
        self._rejections = Rejections(self._health)
        self.starts_at_latest = connection.clients.options.get("auto_offset_reset") == "latest"

    def new_outputs(self) -> Outputs:
        return Outputs(self._connection.producer, self._connection.topics, self._rejections)

    def take(self, number: int, held: Task | None) -> Task:
        """Return the newest state of a task: the one in memory, a stored one, or none."""
        store = self._connection.store
        partitions = range(self._connection.watcher.readings().partitions)
        committed = {
            p: self._group.committed(p) for p in (partitions if number == MERGED else [number])
        }
        newest = store.newest(number)
        if held and not (newest and newest.position > held.position):
            task = held
        elif loaded := store.load(number):
            manifest, archive = loaded
            task = self._restored(number, manifest.position, archive, manifest.written)
        else:
            latest = self.starts_at_latest and committed[number] is None
            start = Position(0, self._fetcher.edge(number, latest=latest))
            task = PartitionTask(number, self._shared, self.new_outputs(), start)
        events = stored_events(self._connection.state_log, number)
        self._resume(task, {p: offset or 0 for p, offset in committed.items()}, events)
        return task

    def follow_topic(self, task: Task) -> None:
        """Start again if the topic is no longer the one that the task's offsets refer to."""
        facts = self._connection.watcher.readings()
        if facts.id and task.topic_id and facts.id != task.topic_id:
            partitions = range(facts.partitions) if task.number == MERGED else task.offsets
            earliest = {partition: self._fetcher.edge(partition) for partition in partitions}
            self._start_again(task, earliest, "the topic was recreated", facts.id)
        task.topic_id = facts.id or task.topic_id

    def recover(self, task: Task, partition: int, diverged: int | None) -> None:
        """Go on although the broker does not have the partition's next offset."""
        self._connection.watcher.describe()
        epoch = task.position.epoch
        self.follow_topic(task)
        if task.position.epoch > epoch:
            return
        earliest = self._fetcher.edge(partition)
        if task.fetched_to(partition) < earliest:
            self._report(task, partition, "retention has removed it", earliest)
            task.read(partition, Fetched(earliest))
            task.finish()
            self._fetcher.seek(partition, earliest)
        else:
            offsets = task.offsets | {partition: min(diverged or earliest, task.offsets[partition])}
            self._start_again(task, offsets, "the topic was recreated or cut short", task.topic_id)

    def _restored(self, number: int, position: Position, archive: Archive, written: float) -> Task:
        task: Task
        if number == MERGED:
            task = MergedTask(self._shared, self.new_outputs(), position, archive)
        else:
            task = PartitionTask(number, self._shared, self.new_outputs(), position, archive)
        task.saved_position, task.saved_at = position, min(written, time.time())
        for partition in task.offsets:
            self._health.set_checkpoint(self._topic, partition, task.saved_at)
        places = ", ".join(f"[{p}] at offset {offset}" for p, offset in task.offsets.items())
        log.info(
            "Restored %s of %s%s.", counted(len(archive.monitors), "system"), self._topic, places
        )
        return task

    def _resume(self, task: Task, committed: Offsets, events: Iterable[Event]) -> None:
        task.resume(committed, events)
        for partition, offset in task.offsets.items():
            self._fetcher.seek(partition, offset)

    def _start_again(self, task: Task, offsets: Offsets, cause: str, topic_id: str | None) -> None:
        # First, or the next owner would take the old commit for outputs of the new records.
        if not self._group.commit(offsets):
            raise Unreachable(f"The group does not take new offsets of {self._topic}.")
        moved = [p for p, offset in task.offsets.items() if offsets.get(p, offset) != offset]
        partition = min(moved or offsets.keys() & task.offsets.keys())
        self._report(task, partition, cause, offsets[partition])
        task.start_again(offsets)
        task.topic_id, task.saved_at = topic_id, 0.0
        self._resume(task, offsets, ())
        self._checkpointer.checkpoint(task)

    def _report(self, task: Task, partition: int, cause: str, offset: int) -> None:
        self._health.count_offset_reset()
        log.warning(
            "%s[%d] no longer has offset %d: %s. "
            "Going on from offset %d, with the models as they are.",
            self._topic,
            partition,
            task.fetched_to(partition),
            cause,
            offset,
        )
