"""The loop of one member of the group, for as long as its connection lasts."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable

from kafka.errors import KafkaError

from rkhm_stream.errors import InputError
from rkhm_stream.kafka import topics
from rkhm_stream.kafka.claims import Claims
from rkhm_stream.kafka.clients import Unreachable
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.custody import Custody
from rkhm_stream.kafka.display import Display
from rkhm_stream.kafka.group import Fetched, Group
from rkhm_stream.kafka.outlet import Outlet
from rkhm_stream.kafka.partition import Partition
from rkhm_stream.kafka.progress import Request
from rkhm_stream.kafka.pulse import Pulse
from rkhm_stream.kafka.seeds import Seeds
from rkhm_stream.kafka.systems import Surroundings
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
        pulse: Pulse,
    ) -> None:
        self._connection, self._group, self._settings = connection, group, settings
        self._display, self._pulse, self._health = display, pulse, display.fleet.member
        self._topic = connection.topics.readings
        self._facts = topics.require(connection.admin, self._topic)
        self._partitions: dict[int, Partition] = {}
        self._claims = Claims(connection.ledger, self._facts.partitions)
        outlet = Outlet(connection.sender, connection.topics, self._health)
        around = Surroundings(settings, outlet, display, self._claims, seeds, self._has_room)
        self._custody = Custody(connection, group, around)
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
        if self._pulse.connected:
            for partition in self._partitions.values():
                self._custody.checkpoint(partition)

    def _take_over(self, assignment: set[int], stop: threading.Event) -> None:
        log.info("Reading partitions %s of %s.", sorted(assignment), self._topic)
        self._health.set_not_ready("restoring state")
        self._partitions = {n: p for n, p in self._partitions.items() if n in assignment}
        self._display.keep_only(self._topic, assignment)
        self._connection.ledger.sync()
        self._note(topics.require(self._connection.admin, self._topic))
        for number in sorted(assignment):
            if stop.is_set() or not self._group.settled:
                return
            self._partitions[number] = self._custody.take(number, self._partitions.get(number))
        for partition in self._partitions.values():
            if not self._group.settled:
                return
            self._custody.follow_topic(partition, self._facts.id)
            self._group.start(partition.number, partition.mark.offset)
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
                self._custody.recover(partition, fetched.diverged)
            partition.listen(self._pulse.connected)
        self._connection.sender.flush()
        if any(fetched.records for fetched in batch.values()):
            self._health.observe_processing(time.perf_counter() - started)

    def _keep_house(self) -> None:
        if not self._pulse.connected:
            return
        self._every(COMMIT_SECONDS, self._commit)
        self._every(EVENT_SECONDS, self._decide_events)
        self._every(CLAIM_SECONDS, self._renew_claims)
        # One a turn, so that records are scored in between.
        oldest = min(self._partitions.values(), key=lambda p: p.saved_at, default=None)
        if oldest and time.time() - oldest.saved_at >= self._settings.kafka.checkpoint_seconds:
            self._custody.checkpoint(oldest)

    def _commit(self) -> None:
        self._custody.commit(self._partitions.values())

    def _decide_events(self) -> None:
        self._connection.ledger.follow()
        for partition in self._caught_up():
            for kind, systems in partition.due().items():
                self._custody.decide(partition, kind, systems)
            # What an operator calls normal is the present, and not the start of a backlog.
            if partition.past_backlog:
                self._serve("accept", partition)
            self._serve("reset", partition)

    def _serve(self, kind: Request, partition: Partition) -> None:
        ledger = self._connection.ledger
        asked = [
            s for s in ledger.subjects(kind) if str(partition.number) in ledger.entries(kind, s)
        ]
        if asked and self._custody.decide(partition, kind, asked):
            for system in asked:
                log.warning(DONE[kind], system)
                if kind == "reset":
                    ledger.put("claim", system, partition.number, None)
            ledger.sync()

    def _renew_claims(self) -> None:
        for partition in self._caught_up():
            self._claims.renew(partition.number, partition.systems.presences)
            partition.systems.hide_those_not_owned()

    def _probe(self) -> None:
        """kafka-python rides out an outage in silence, so an idle topic looks the same."""
        try:
            self._note(topics.require(self._connection.admin, self._topic))
        except KafkaError as error:
            problem = self._connection.clients.explain(error)
            if isinstance(problem, InputError):
                raise problem from None
            self._pulse.lost(problem)
        except Unreachable as problem:
            self._pulse.lost(problem)
        else:
            for partition in self._partitions.values() if self._group.settled else ():
                self._custody.follow_topic(partition, self._facts.id)

    def _note(self, facts: topics.TopicFacts) -> None:
        self._facts, self._claims.partitions = facts, facts.partitions
        self._pulse.found()

    def _report(self) -> None:
        if not self._pulse.connected:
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
        watched = sum(len(p.systems.presences) for p in self._partitions.values())
        return watched < self._settings.service.max_systems

    def _every(self, seconds: float, chore: Callable[[], None]) -> None:
        if time.monotonic() - self._done_at.get(chore, -math.inf) >= seconds:
            chore()
            self._done_at[chore] = time.monotonic()
