"""What the clock calls for between batches: commits, events, claims and checkpoints."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import get_args

from rkhm_stream.fleet.events import Event, EventKind, Request
from rkhm_stream.kafka.checkpoints.claims import Claims
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.checkpoints.state_log import StateLog
from rkhm_stream.kafka.member.assignment import Assignment
from rkhm_stream.kafka.member.checkpointing import Checkpointer
from rkhm_stream.kafka.tasks.base import Task

log = logging.getLogger(__name__)

COMMIT_SECONDS = 1.0  # a crash repeats the outputs of about this long
EVENT_SECONDS = 0.5
CLAIM_SECONDS = 5.0

DONE = {
    "accept": '"%s" was accepted as it is now.',
    "reset": '"%s" was reset, and warms up with its next readings.',
}


@dataclass
class Chores:
    state_log: StateLog
    assignment: Assignment
    checkpointer: Checkpointer
    claims: Claims
    checkpoint_seconds: float
    _done_at: dict[str, float] = field(default_factory=dict)

    def run(self) -> None:
        self._every(COMMIT_SECONDS, self._commit)
        self._every(EVENT_SECONDS, self._decide_events)
        self._every(CLAIM_SECONDS, self._renew_claims)
        # One a turn, so that records are scored in between.
        tasks = (task for task in self._tasks() if self.assignment.may_try(task.number))
        oldest = min(tasks, key=lambda task: task.saved_at, default=None)
        if oldest and time.time() - oldest.saved_at >= self.checkpoint_seconds:
            with self.assignment.attempt(oldest.number, suspend=False):
                self.checkpointer.checkpoint(oldest)

    def decide(
        self, task: Task, kind: EventKind, systems: Iterable[str], offsets: tuple[int, ...] = ()
    ) -> None:
        """Store an event, then let it take effect, unless the task is no longer ours."""
        if self._may_decide(task):
            self._apply(task, self.checkpointer.decide(task, kind, systems, offsets))

    def _commit(self) -> None:
        self.checkpointer.commit(self._tasks())

    def _decide_events(self) -> None:
        self.state_log.follow()
        for task in self._caught_up():
            for kind, systems in task.due().items():
                self.decide(task, kind, systems)
            for request in get_args(Request):
                # What an operator calls normal is the present, and not the start of a backlog.
                if request == "reset" or task.past_backlog:
                    self._serve(request, task)

    def _serve(self, kind: Request, task: Task) -> None:
        """A request names a task, which may be one from before the layout changed."""
        asked = [
            (system, number)
            for system in self.state_log.subjects(kind)
            for number in map(int, self.state_log.entries(kind, system))
            if number == task.number
            or (MERGED in (number, task.number) and system in task.systems.activities)
        ]
        if not (asked and self._may_decide(task)):
            return
        event = self.checkpointer.decide(task, kind, dict(asked))
        for system, number in asked:  # in the same flush, or a crash would serve it twice
            self.state_log.put_own(kind, system, number, None)
        self._apply(task, event)
        self.claims.renew(task.number, task.systems.activities)
        for system in event.systems:
            log.warning(DONE[kind], system)

    def _may_decide(self, task: Task) -> bool:
        return task.number in self.assignment.running and self.checkpointer.may_decide(task)

    def _apply(self, task: Task, event: Event) -> None:
        with self.assignment.attempt(task.number, suspend=True):
            self.state_log.flush()
            task.apply(event)

    def _renew_claims(self) -> None:
        for task in () if self.state_log.fault() else self._caught_up():
            self.claims.renew(task.number, task.systems.activities)
            task.systems.hide_those_not_owned()

    def _tasks(self) -> list[Task]:
        return [] if self.assignment.in_handover else [*self.assignment.running.values()]

    def _caught_up(self) -> list[Task]:
        return [task for task in self._tasks() if task.caught_up]

    def _every(self, seconds: float, chore: Callable[[], None]) -> None:
        if time.monotonic() - self._done_at.get(chore.__name__, -math.inf) >= seconds:
            chore()
            self._done_at[chore.__name__] = time.monotonic()
