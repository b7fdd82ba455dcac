"""The task of one partition, whose records are taken in their own order."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter

from rkhm_stream.fleet.events import Position
from rkhm_stream.kafka.clients import fetcher
from rkhm_stream.kafka.clients.fetcher import Fetched, Room
from rkhm_stream.kafka.tasks.base import Offsets, Task


class PartitionTask(Task):
    retiring = False  # it only catches up, and then hands its systems to the merged task

    @property
    def offsets(self) -> Offsets:
        return {self.number: self.position.offset}

    @property
    def _committed(self) -> int:
        return self._published.get(self.number, 0)

    def room(self) -> dict[int, Room]:
        if self.retiring and self.position.offset >= self._committed:
            return {}
        return {self.number: Room(fetcher.BATCH_RECORDS, fetcher.BATCH_BYTES)}

    def read(self, partition: int, fetched: Fetched) -> None:
        """Offsets may have holes, also at the end."""
        self._note_end(partition, fetched.end)
        self.systems.backlog = not self.past_backlog
        records = fetched.records
        end = min(fetched.position, self._committed) if self.retiring else fetched.position
        while self.position.offset < end:
            self.finish()
            stop = min([end, *self._stops()])
            cut = bisect_left(records, stop, key=attrgetter("offset"))
            stopped, records = self.systems.read(records[:cut]), records[cut:]
            reached = Position(self.position.epoch, stopped[0].offset if stopped else stop)
            self.position = max(self.position, reached)
            self._last_record = self.systems.clock.seconds
            if stopped:
                raise stopped[1]

    def finish(self) -> None:
        self.systems.score()
        # An event at the committed offset itself may not have been published.
        self._repeat_events(before=min(self.position.offset + 1, self._committed))
        if not self.systems.live and self.position.offset >= self._committed:
            self.systems.go_live()
        self._repeat_events(before=self.position.offset + 1)

    def start_again(self, offsets: Offsets) -> None:
        self.position = Position(self.position.epoch + 1, offsets[self.number])

    def _stops(self) -> Iterable[int]:
        if self._to_repeat:
            yield self._to_repeat[0].position.offset
        if not self.systems.live:
            yield self._committed

    def _repeat_events(self, before: int) -> None:
        while self._to_repeat and self._to_repeat[0].position.offset < before:
            self.apply(self._to_repeat.popleft())
