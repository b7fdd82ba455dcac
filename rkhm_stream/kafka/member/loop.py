"""The loop of one member of the group, for as long as its connection lasts."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from rkhm_stream.fleet.display import Display
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.fleet.systems import score_together
from rkhm_stream.kafka.checkpoints.claims import Claims
from rkhm_stream.kafka.clients.errors import Unavailable, Unreachable
from rkhm_stream.kafka.clients.fetcher import Fetcher
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.assignment import Assignment
from rkhm_stream.kafka.member.checkpointing import Checkpointer
from rkhm_stream.kafka.member.chores import Chores
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.merging import Merging
from rkhm_stream.kafka.member.outages import Outages
from rkhm_stream.kafka.member.reading import Batch, Reader
from rkhm_stream.kafka.member.restoring import Restorer
from rkhm_stream.kafka.tasks.merged import MergedTask
from rkhm_stream.settings import Settings

log = logging.getLogger(__name__)

PAUSE_SECONDS = 0.05
SHORTEST_TURN_SECONDS = 0.07  # records gather meanwhile, as many cost little more than one
STOP_SECONDS = 20  # outlasts a change of leader, and fits in the time that a stop is given


class Member:
    def __init__(
        self,
        connection: Connection,
        group: Group,
        fetcher: Fetcher,
        settings: Settings,
        seeds: Seeds,
        display: Display,
        outages: Outages,
    ) -> None:
        self._connection, self._group, self._reader = connection, group, Reader(fetcher)
        self._settings, self._outages = settings, outages
        self._fleet, self._health = display.fleet, display.fleet.member
        self._claims = claims = Claims(connection.state_log)
        shared = Shared(settings, display, claims, seeds, self._has_room)
        self._checkpointer = checkpointer = Checkpointer(connection, group, self._health)
        self._restorer = restorer = Restorer(connection, group, fetcher, checkpointer, shared)
        self._assignment = assignment = Assignment(connection, group, restorer, display)
        self._merging = Merging(
            connection, group, fetcher, assignment, restorer, checkpointer, claims, shared
        )
        seconds = settings.kafka.checkpoint_seconds
        self._chores = Chores(connection.state_log, assignment, checkpointer, claims, seconds)

    def run(self, stop: threading.Event) -> None:
        outage = None
        while not stop.is_set():
            if (partitions := self._group.take_assignment()) is not None:
                self._assignment.assign(partitions)
            outage, busy = self._connection.watcher.outage(), False
            if outage or not self._group.settled:
                stop.wait(PAUSE_SECONDS)
            else:
                started, busy = time.monotonic(), self._turn(stop)
            self._report(outage)
            self._fleet.heartbeat(idle=not busy)
            if busy:
                stop.wait(started + SHORTEST_TURN_SECONDS - time.monotonic())
        self._health.set_not_ready("stopping")
        if not outage and not self._assignment.in_handover:
            self._save_all()

    def _turn(self, stop: threading.Event) -> bool:
        """Return whether it brought any record."""
        self._claims.partitions = self._connection.watcher.readings().partitions
        self._assignment.arrange(stop)
        self._merging.advance()
        used = time.thread_time()
        batch = self._reader.fetch(self._assignment.running.values())
        unpacking = time.thread_time() - used  # the wait for records is no load
        busy = any(share.fetched.records for share in batch.shares)
        started, before = time.perf_counter(), [task.position for task in batch.tasks]
        if not self._group.settled:
            self._reader.give_back(batch.shares)
        elif not (busy and self._merging.look_ahead()):
            self._consume(batch)
        if busy or before != [task.position for task in batch.tasks]:
            self._health.observe_processing(unpacking + time.perf_counter() - started)
        if self._group.settled:
            self._chores.run()
        return busy

    def _consume(self, batch: Batch) -> None:
        """Every task reads before any scores, so that a spread system is found in time."""
        self._reader.read(batch.shares)
        if self._merging.review():
            return
        score_together(task.systems for task in batch.tasks)
        for task in batch.tasks:
            task.finish()
            if isinstance(task, MergedTask):
                self._step(task)
            task.advance_clock()
        for task, partition, fetched in batch.shares:
            if fetched.end:
                lag = fetched.end.offset - task.fetched_to(partition)
                self._health.set_lag(self._connection.topics.readings, partition, lag)
        lost = {share.task: share for share in batch.shares if share.fetched.lost}
        for task, partition, fetched in lost.values():
            # A topic that has gone, or a commit that fails, is met again with the next fetch.
            with suppress(Unreachable), self._assignment.attempt(task.number, suspend=True):
                self._restorer.recover(task, partition, fetched.diverged)

    def _step(self, task: MergedTask) -> None:
        if any(self._reader.faults(task)):
            task.hold()
        elif offsets := task.step():
            self._chores.decide(task, "merge", (), offsets)

    def _report(self, outage: Unreachable | None) -> None:
        assignment, settled = self._assignment, self._group.settled
        if self._outages.report([outage] if outage else filter(None, self._faults())):
            return
        if not settled:
            self._health.set_not_ready("joining the consumer group")
        elif assignment.in_handover or not assignment.complete:
            self._health.set_not_ready("restoring state")
        elif not all(task.caught_up for task in assignment.running.values()):
            self._health.set_not_ready("catching up with the committed offsets")
        else:
            self._health.set_ready()

    def _faults(self) -> Iterator[Exception | None]:
        for task in self._assignment.running.values():
            yield from self._reader.faults(task)
        yield from self._assignment.faults.values()
        yield self._connection.state_log.fault()

    def _save_all(self) -> None:
        deadline, unsaved = time.monotonic() + STOP_SECONDS, [*self._assignment.held.values()]
        while unsaved:
            task = unsaved.pop(0)
            try:
                self._checkpointer.checkpoint(task)
            except Unavailable as fault:
                if time.monotonic() < deadline:
                    unsaved.append(task)
                    time.sleep(PAUSE_SECONDS)
                else:
                    log.warning("%s The next owner goes on from an earlier checkpoint.", fault)

    def _has_room(self) -> bool:
        watched = sum(len(task.systems.activities) for task in self._assignment.held.values())
        return watched < self._settings.service.max_systems
