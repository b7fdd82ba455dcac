"""What makes a task's progress durable: commits, events and checkpoints, each in its order."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable
from contextlib import suppress

from rkhm_stream.fleet.events import Event, EventKind
from rkhm_stream.kafka.checkpoints.chunks import EncodingFailed
from rkhm_stream.kafka.checkpoints.events import put_event
from rkhm_stream.kafka.checkpoints.store import Manifest
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.tasks.base import Offsets, Task
from rkhm_stream.outputs.live.member import MemberHealth

log = logging.getLogger(__name__)


class Checkpointer:
    def __init__(self, connection: Connection, group: Group, health: MemberHealth) -> None:
        self._state_log, self._store = connection.state_log, connection.store
        self._topic = connection.topics.readings
        self._group, self._health = group, health

    def checkpoint(self, task: Task) -> None:
        """A crash between any two steps repeats work and loses none. So does Unavailable.

        1. Outputs go first, since a restored state never makes them again.
        2. Chunks are written under keys that no other checkpoint has.
        3. The manifest makes them count.
        4. The commit tells the next owner what not to publish again.
        5. Older checkpoints go only now that a newer one is whole.
        """
        if task.position != task.saved_position:
            task.outputs.flush()
            manifest = self._write_chunks(task)
            self._store.write_manifest(manifest)
            self._group.commit(task.offsets_to_commit)
            with suppress(Unavailable):  # the next checkpoint tries again
                self._store.remove_older(manifest)
            log.debug("Saved the state of %s at offsets %s.", self._topic, task.offsets)
        task.saved_position, task.saved_at = task.position, time.time()
        for partition in task.offsets:
            self._health.set_checkpoint(self._topic, partition)

    def commit(self, tasks: Iterable[Task]) -> None:
        """A task with an output that is not written commits nothing, and the others go on."""
        offsets: Offsets = {}
        for task in tasks:
            with suppress(Unavailable):
                task.outputs.flush()
                offsets |= task.offsets_to_commit
        self._group.commit_soon(offsets)

    def may_decide(self, task: Task) -> bool:
        """Whether an event can be stored now, and the task is still ours."""
        try:
            self._state_log.require()
            task.outputs.flush()
        except Unavailable:
            return False
        return self._group.commit(task.offsets_to_commit)

    def decide(
        self, task: Task, kind: EventKind, systems: Iterable[str], offsets: tuple[int, ...] = ()
    ) -> Event:
        """Begin to store an event. It may take effect once the state log is flushed."""
        position = task.position._replace(events=task.position.events + 1)
        event = Event(position, kind, tuple(systems), offsets, self._group.generation)
        put_event(self._state_log, task.number, event)
        return event

    def _write_chunks(self, task: Task) -> Manifest:
        self._state_log.require()
        try:
            return self._store.write_chunks(task.number, task.position, task.archive())
        except EncodingFailed:
            task.systems.monitors.suspect_all()
            return self._store.write_chunks(task.number, task.position, task.archive())
