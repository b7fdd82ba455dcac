"""The loop of one member of the group, for as long as its connection lasts."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable

from kafka.errors import KafkaError

from rkhm_stream.errors import InputError
from rkhm_stream.fleet.display import Display
from rkhm_stream.fleet.events import Request
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.kafka.clients import topics
from rkhm_stream.kafka.clients.factory import Unreachable
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.assignment import Assignment
from rkhm_stream.kafka.member.claims import Claims
from rkhm_stream.kafka.member.group import Fetched, Group
from rkhm_stream.kafka.member.outages import Outages
from rkhm_stream.kafka.member.outputs import Outputs
from rkhm_stream.kafka.member.partition import Partition
from rkhm_stream.settings import Settings

log = logging.getLogger(__name__)

COMMIT_SECONDS = 1.0  # a crash repeats the outputs of about this long
EVENT_SECONDS = 0.5
PROBE_SECONDS = 3.0  # how soon an outage or a recreated topic is noticed on an idle topic
CLAIM_SECONDS = 5.0

DONE = {
    "accept": '"%s" was accepted as it is now.',
    "reset": '"%s" was reset, and warms up with its next readings.',
}


class Member:
    def __init__(
        self,
        connection: Connection,
        group: Group,
        settings: Settings,
        seeds: Seeds,
        display: Display,
        outages: Outages,
    ) -> None:
        self._connection, self._group, self._settings = connection, group, settings
        self._display, self._outages, self._health = display, outages, display.fleet.member
        self._topic = connection.topics.readings
        self._facts = topics.require(connection.admin, self._topic)
        self._partitions: dict[int, Partition] = {}
        self._claims = Claims(connection.state_log, self._facts.partitions)
        outputs = Outputs(connection.producer, connection.topics, self._health)
        shared = Shared(settings, outputs, display, self._claims, seeds, self._has_room)
        self._assignment = Assignment(connection, group, shared)
        self._done_at: dict[Callable[[], None], float] = {}

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            if (assignment := self._group.take_assignment()) is not None:
                self._take_over(assignment, stop)
            batch = self._group.gather()
            self._consume(batch)
            if self._group.settled:
                self._every(PROBE_SECONDS, self._probe)
                self._keep_house()
            else:  # the shorter the gap between polls, the fewer joins are dropped
                self._every(3 * PROBE_SECONDS, self._probe)
            self._report()
            self._display.fleet.heartbeat(idle=not any(f.records for f in batch.values()))
        self._health.set_not_ready("stopping")
        if self._outages.connected:
            for partition in self._partitions.values():
                self._assignment.checkpoint(partition)

    def _take_over(self, assignment: set[int], stop: threading.Event) -> None:
        log.info("Reading partitions %s of %s.", sorted(assignment), self._topic)
        self._health.set_not_ready("restoring state")
        self._partitions = {n: p for n, p in self._partitions.items() if n in assignment}
        self._display.keep_only(self._topic, assignment)
        self._connection.state_log.sync()
        self._note(topics.require(self._connection.admin, self._topic))
        for number in sorted(assignment):
            if stop.is_set() or not self._group.settled:
                return
            self._partitions[number] = self._assignment.take(number, self._partitions.get(number))
        for partition in self._partitions.values():
            if not self._group.settled:
                return
            self._assignment.follow_topic(partition, self._facts.id)
            self._group.start(partition.number, partition.position.offset)
        if len(assignment) < self._facts.partitions:
            self._claims.expect_rivals()

    def _consume(self, batch: dict[int, Fetched]) -> None:
        started = time.perf_counter()
        read = []
        for number, fetched in batch.items():
            if fetched.highwater is not None and (fetched.records or not fetched.lost):
                read.append(self._partitions[number])
                read[-1].read(fetched.records, fetched.position, fetched.highwater)
                self._health.set_lag(self._topic, number, fetched.highwater - fetched.position)
        for partition in read:
            partition.finish()
        for number, fetched in batch.items():
            partition = self._partitions[number]
            if fetched.lost:
                self._assignment.recover(partition, fetched.diverged)
            partition.listen(self._outages.connected)
        self._connection.producer.flush()
        if any(fetched.records for fetched in batch.values()):
            self._health.observe_processing(time.perf_counter() - started)

    def _keep_house(self) -> None:
        if not self._outages.connected:
            return
        self._every(COMMIT_SECONDS, self._commit)
        self._every(EVENT_SECONDS, self._decide_events)
        self._every(CLAIM_SECONDS, self._renew_claims)
        # One a turn, so that records are scored in between.
        oldest = min(self._partitions.values(), key=lambda p: p.saved_at, default=None)
        if oldest and time.time() - oldest.saved_at >= self._settings.kafka.checkpoint_seconds:
            self._assignment.checkpoint(oldest)

    def _commit(self) -> None:
        self._assignment.commit(self._partitions.values())

    def _decide_events(self) -> None:
        self._connection.state_log.follow()
        for partition in self._caught_up():
            for kind, systems in partition.due().items():
                self._assignment.decide(partition, kind, systems)
            # What an operator calls normal is the present, and not the start of a backlog.
            if partition.past_backlog:
                self._serve("accept", partition)
            self._serve("reset", partition)

    def _serve(self, kind: Request, partition: Partition) -> None:
        state_log = self._connection.state_log
        asked = [
            s
            for s in state_log.subjects(kind)
            if str(partition.number) in state_log.entries(kind, s)
        ]
        if asked and self._assignment.decide(partition, kind, asked):
            for system in asked:
                log.warning(DONE[kind], system)
                if kind == "reset":
                    state_log.put("claim", system, partition.number, None)
            state_log.sync()

    def _renew_claims(self) -> None:
        for partition in self._caught_up():
            self._claims.renew(partition.number, partition.systems.activities)
            partition.systems.hide_those_not_owned()

    def _probe(self) -> None:
        """kafka-python rides out an outage in silence, so an idle topic looks the same."""
        try:
            self._note(topics.require(self._connection.admin, self._topic))
        except KafkaError as error:
            problem = self._connection.clients.explain(error)
            if isinstance(problem, InputError):
                raise problem from None
            self._outages.lost(problem)
        except Unreachable as problem:
            self._outages.lost(problem)
        else:
            for partition in self._partitions.values() if self._group.settled else ():
                self._assignment.follow_topic(partition, self._facts.id)

    def _note(self, facts: topics.TopicFacts) -> None:
        self._facts, self._claims.partitions = facts, facts.partitions
        self._outages.found()

    def _report(self) -> None:
        if not self._outages.connected:
            return
        if not self._group.settled:
            self._health.set_not_ready("joining the consumer group")
        elif len(self._caught_up()) < len(self._partitions):
            self._health.set_not_ready("catching up with the committed offsets")
        else:
            self._health.set_ready()

    def _caught_up(self) -> list[Partition]:
        return [partition for partition in self._partitions.values() if partition.caught_up]

    def _has_room(self) -> bool:
        watched = sum(len(p.systems.activities) for p in self._partitions.values())
        return watched < self._settings.service.max_systems

    def _every(self, seconds: float, chore: Callable[[], None]) -> None:
        if time.monotonic() - self._done_at.get(chore, -math.inf) >= seconds:
            chore()
            self._done_at[chore] = time.monotonic()
