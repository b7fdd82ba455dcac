"""The tasks that the group's assignment and the stored layout give this member."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka.errors import KafkaTimeoutError, RetriableError

from rkhm_stream.fleet.display import Display
from rkhm_stream.kafka.checkpoints.layout import MERGED, Layout, stored_layout
from rkhm_stream.kafka.clients.errors import Unavailable, Unreachable
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.restoring import Restorer
from rkhm_stream.kafka.tasks.base import Task
from rkhm_stream.kafka.tasks.partition import PartitionTask

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0


class Assignment:
    """A task is `held` while its state is in memory, and `running` while it may move on.

    Where the partitions are merged, the member with partition 0 reads them all.
    """

    def __init__(
        self, connection: Connection, group: Group, restorer: Restorer, display: Display
    ) -> None:
        self.partitions: set[int] = set()
        self.layout = Layout()
        self.held: dict[int, Task] = {}
        self.running: dict[int, Task] = {}
        self.faults: dict[int, Unavailable] = {}  # what each task's last attempt met
        self.in_handover = False  # from tasks of single partitions to the merged one
        self._connection, self._group, self._restorer = connection, group, restorer
        self._display, self._topic = display, connection.topics.readings
        self._wanted: list[int] | None = None  # not known until the state log is read
        self._retry_at: dict[int, float] = {}

    @property
    def complete(self) -> bool:
        return self._wanted is not None and len(self.running) == len(self._wanted)

    def assign(self, partitions: set[int]) -> None:
        self.partitions, self._wanted = partitions, None
        self.running.clear()

    def drop_all(self) -> None:
        """Forget what is in memory, so that it is restored as after a crash."""
        self.held.clear()
        self.assign(self.partitions)

    def arrange(self, stop: threading.Event) -> None:
        """Take each task that is not running. One that must wait holds up no other."""
        if stored_layout(self._connection.state_log) != self.layout:
            self.assign(self.partitions)
        partitions = self._connection.watcher.readings().partitions
        if (merged := self.running.get(MERGED)) and len(merged.offsets) < partitions:
            del self.running[MERGED]
        try:
            if self._wanted is None:
                self._choose()
            for number in self._wanted or ():
                if stop.is_set() or not self._group.settled:
                    return
                if self.may_try(number):
                    self._keep_running(number)
        except (Unreachable, KafkaTimeoutError, RetriableError) as error:
            log.debug("The tasks cannot be taken yet: %s", error)

    def may_try(self, number: int) -> bool:
        return time.monotonic() >= self._retry_at.get(number, 0.0)

    @contextmanager
    def attempt(self, number: int, *, suspend: bool) -> Iterator[None]:
        """Put a task's work aside where a partition is unavailable.

        With `suspend` the task stops until it is taken again, which repeats any stored event.
        """
        try:
            yield
        except Unavailable as fault:
            self.faults[number], self._retry_at[number] = fault, time.monotonic() + RETRY_SECONDS
            if suspend:
                self.running.pop(number, None)
        else:
            self.faults.pop(number, None)

    def _keep_running(self, number: int) -> None:
        if task := self.running.get(number):
            if task.topic_id == self._connection.watcher.readings().id:
                return
            with self.attempt(number, suspend=True):
                self._restorer.follow_topic(task)
            return
        with self.attempt(number, suspend=True):
            if number in self.faults:
                self._connection.state_log.sync()
            else:
                self._display.fleet.member.set_not_ready("restoring state")
            task = self.held[number] = self._restorer.take(number, self.held.get(number))
            if isinstance(task, PartitionTask):
                task.retiring = self.in_handover
            self._restorer.follow_topic(task)
            self.running[number] = task

    def _choose(self) -> None:
        connection = self._connection
        connection.state_log.sync()
        connection.watcher.describe()  # a stale topic id would read as a recreated topic
        everything = range(connection.watcher.readings().partitions)
        if (layout := stored_layout(connection.state_log)) != self.layout:
            self.layout, self.held = layout, {}
        newest = connection.store.newest(MERGED)
        leads = layout.merged and 0 in self.partitions
        self.in_handover = leads and not (newest and newest.position.epoch >= layout.epoch)
        if leads:
            read, self._wanted = set(everything), [*everything] if self.in_handover else [MERGED]
            log.info("Reading all partitions of %s, merged by time.", self._topic)
        elif layout.merged:
            read, self._wanted = set(), []
            log.info("Standing by, as one member reads all partitions of %s.", self._topic)
        else:
            read, self._wanted = self.partitions, sorted(self.partitions)
            log.info("Reading partitions %s of %s.", self._wanted, self._topic)
        self.held = {number: task for number, task in self.held.items() if number in self._wanted}
        self.faults.clear()
        self._retry_at.clear()
        self._display.keep_only(self._topic, self._wanted, read)
