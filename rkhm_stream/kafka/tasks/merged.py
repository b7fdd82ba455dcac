"""The task that reads every partition, for a topic whose records are not keyed by system.

It moves in steps. A step is stored as an event that names an offset in each partition, and
takes all points up to there in the order of their times. So catching up repeats the order
exactly, although it came from timing.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from itertools import chain
from typing import Any

from rkhm_stream.fleet.events import Event, Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.formats.points import Point
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.clients import fetcher
from rkhm_stream.kafka.clients.fetcher import Fetched, Room
from rkhm_stream.kafka.tasks.base import Offsets, Task
from rkhm_stream.kafka.tasks.outputs import Outputs
from rkhm_stream.kafka.tasks.queues import LEAST_RECORDS, Queue, in_time_order, parse_entry
from rkhm_stream.kafka.tasks.steps import next_step
from rkhm_stream.state.archive import Archive

STEP_SECONDS = 1.0  # between the steps of a task that keeps up; each is a write to the state topic


class MergedTask(Task):
    """The offset of its position is the sum of its partitions' offsets."""

    def __init__(
        self, shared: Shared, outputs: Outputs, position: Position, archive: Archive | None = None
    ) -> None:
        super().__init__(MERGED, shared, outputs, position, archive)
        context = archive.context if archive else {}
        self._offsets: Offsets = dict(enumerate(context.get("offsets", ())))
        self.last_partitions: dict[str, int] = context.get("last_partitions", {})  # by system
        self._queues: dict[int, Queue] = {}
        self._unscored: list[tuple[Point, Any]] = []
        self._next_step_at = 0.0
        self._step_waits = False

    @property
    def offsets(self) -> Offsets:
        return self._offsets

    def fetched_to(self, partition: int) -> int:
        return self._queues[partition].position

    def archive(self) -> Archive:
        self._score()
        known = self.systems.activities
        self.last_partitions = {s: n for s, n in self.last_partitions.items() if s in known}
        return self.systems.archive(
            topic_id=self.topic_id,
            offsets=[self._offsets[number] for number in sorted(self._offsets)],
            last_partitions=self.last_partitions,
        )

    def resume(self, committed: Offsets, events: Iterable[Event]) -> None:
        """`committed` has every partition, also those that were added."""
        self._offsets = dict.fromkeys(committed, 0) | self._offsets
        super().resume(committed, events)
        share = len(self._offsets)
        records = max(fetcher.BATCH_RECORDS // share, 2 * LEAST_RECORDS)
        limit = Room(records, 2 * fetcher.BATCH_BYTES // share)
        self._queues = {number: Queue(offset, limit) for number, offset in self._offsets.items()}

    def start_again(self, offsets: Offsets) -> None:
        self._offsets = dict(offsets)
        self.position = Position(self.position.epoch + 1, sum(offsets.values()))

    def room(self) -> dict[int, Room]:
        room = {number: free for number, queue in self._queues.items() if (free := queue.room)}
        lacking = self._lacking(self._to_repeat[0]) if self._to_repeat else {}
        return {n: Room(count, fetcher.BATCH_BYTES) for n, count in lacking.items()} | room

    def read(self, partition: int, fetched: Fetched) -> None:
        self._note_end(partition, fetched.end)
        queue = self._queues[partition]
        for record in fetched.records:
            queue.position, queue.reached = record.offset, None
            queue.add(parse_entry(self.systems.decoder, record))
        queue.position, queue.reached = fetched.position, fetched.reached
        if fetched.end:
            queue.note_end(fetched.end)

    def finish(self) -> None:
        while self._to_repeat:
            lacking = self._lacking(event := self._to_repeat[0])
            if any(n in self.ends and self.ends[n].offset < event.offsets[n] for n in lacking):
                self._to_repeat.clear()  # the topic was cut short, so no wait would help
            elif lacking:
                break
            else:
                self.apply(self._to_repeat.popleft())
        self._score()
        if not (self._to_repeat or self.systems.live) and self._reaches_published(self._offsets):
            self.systems.go_live()

    def hold(self) -> None:
        """A partition is unavailable. Once it is back, its producers need time to try again."""
        self._next_step_at = time.monotonic() + self._shared.settings.kafka.merge_wait_seconds

    def step(self) -> tuple[int, ...] | None:
        """Return the offsets of the next step, if one is due."""
        behind = all(queue.room is None for queue in self._queues.values())
        if self._to_repeat or (time.monotonic() < self._next_step_at and not behind):
            return None
        target = next_step(self._queues, self._shared.settings.kafka.merge_wait_seconds)
        self._step_waits = target not in (None, self._offsets)
        return tuple(target[n] for n in sorted(target)) if target and self._step_waits else None

    def advance_clock(self) -> None:
        if self._step_waits:
            self.systems.clock.pause()
        else:
            super().advance_clock()

    def apply(self, event: Event) -> None:
        """Steps that are only caught up with are scored together, which is many times faster."""
        target = self._offsets | dict(enumerate(event.offsets))
        unpublished = self._reaches_published(self._offsets) or any(
            offset > self._published.get(number, 0) for number, offset in target.items()
        )
        if unpublished or event.kind != "merge":
            self._score()
        if unpublished and not self.systems.live:
            self.systems.go_live()
        super().apply(event)
        if event.kind == "merge":
            self._merge(target)

    def _merge(self, target: Offsets) -> None:
        behind = any(queue.room is None for queue in self._queues.values())
        taken = (queue.take_below(target[n]) for n, queue in sorted(self._queues.items()))
        points, refused = in_time_order(chain.from_iterable(taken))
        for record, rejection in refused:
            self.systems.refuse(record, rejection)
        self._unscored += points
        self.systems.backlog = not self.past_backlog
        if self.systems.live:
            self._score()
        self._offsets, self._step_waits = target, False
        self.position = Position(self.position.epoch, sum(target.values()))
        self._next_step_at = 0.0 if behind else time.monotonic() + STEP_SECONDS

    def _score(self) -> None:
        points, self._unscored = self._unscored, []
        if points:
            self._last_record = self.systems.clock.seconds
            self.last_partitions |= {point.system: record.partition for point, record in points}
            self.systems.read_points(points)
            self.systems.score()

    def _lacking(self, event: Event) -> dict[int, int]:
        """Return how many offsets each partition is short of a stored step."""
        short = {
            n: event.offsets[n] - q.position
            for n, q in self._queues.items()
            if n < len(event.offsets)
        }
        return {number: count for number, count in short.items() if count > 0}
