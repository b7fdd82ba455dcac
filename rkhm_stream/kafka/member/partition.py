"""One partition of the input: its systems, and how far they have read."""

from __future__ import annotations

import time
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

from rkhm_stream.fleet.events import Event, EventKind, Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.fleet.staleness import overdue_event
from rkhm_stream.fleet.systems import Systems
from rkhm_stream.state.archive import Archive


class Partition:
    """Its state depends only on the records and the events up to `position`, so any member can
    rebuild it from an earlier checkpoint.
    """

    def __init__(
        self, number: int, shared: Shared, position: Position, archive: Archive | None = None
    ) -> None:
        self.number, self.position, self._shared = number, position, shared
        self.systems = Systems(number, shared, archive)
        self.topic_id: str | None = archive.context["topic_id"] if archive else None
        self.saved_position: Position | None = None
        self.saved_at = 0.0
        self.highwater: int | None = None
        self._backlog_end: int | None = None
        self._published = 0
        self._to_repeat: deque[Event] = deque()
        self._last_record = self.systems.clock.seconds

    @property
    def offset_to_commit(self) -> int:
        return max(self.position.offset, self._published)

    @property
    def caught_up(self) -> bool:
        """Whether it has repeated all that its former owners did."""
        return self.systems.live and not self._to_repeat and self.highwater is not None

    @property
    def past_backlog(self) -> bool:
        """Whether it has read all that the partition held when it was taken."""
        return self._backlog_end is not None and self.position.offset >= self._backlog_end

    def archive(self) -> Archive:
        return self.systems.archive(topic_id=self.topic_id)

    def resume(self, committed: int, events: Iterable[Event]) -> None:
        """Go on from `position`: repeat `events`, and publish nothing before `committed`."""
        self._published = committed
        self._to_repeat = deque(
            event
            for event in events
            if event.position > self.position and event.position.epoch == self.position.epoch
        )
        self.systems.live &= self.position.offset >= committed
        self.systems.clock.pause()
        self.highwater = self._backlog_end = None

    def read(self, records: Sequence[Any], position: int, highwater: int) -> None:
        """Take the records up to `position`, and leave the last of them to `finish`.

        Offsets may have holes, also at the end.
        """
        self.highwater = highwater
        if self._backlog_end is None:
            self._backlog_end = highwater
        if highwater < self._published:  # it was committed to an earlier topic of this name
            self._published = 0
        self.systems.backlog = self.position.offset < self._backlog_end
        while self.position.offset < position:
            self.finish()
            stop = min([position, *self._stops()])
            cut = bisect_left(records, stop, key=attrgetter("offset"))
            self.systems.read(records[:cut])
            records = records[cut:]
            self.position = Position(self.position.epoch, stop)
            self._last_record = self.systems.clock.seconds

    def finish(self) -> None:
        """Score what was read, and repeat the events that followed it."""
        self.systems.score()
        # An event at the committed offset itself may not have been published.
        self._repeat_events(before=min(self.position.offset + 1, self._published))
        if not self.systems.live and self.position.offset >= self._published:
            self.systems.go_live()
        self._repeat_events(before=self.position.offset + 1)

    def listen(self, connected: bool) -> None:
        if connected and self.caught_up and self.highwater is not None:
            self.systems.clock.observe(time.monotonic(), self.position.offset, self.highwater)
        else:
            self.systems.clock.pause()

    def due(self) -> dict[EventKind, list[str]]:
        """Return what the clock calls for now, and for which systems."""
        shared, systems, now = self._shared, self.systems, self.systems.clock.seconds
        settings = shared.settings.service
        due: defaultdict[EventKind, list[str]] = defaultdict(list)
        idle = (
            self.position.offset == self.highwater
            and now - self._last_record >= settings.idle_seconds
        )
        if idle and systems.decoder.has_open_readings:
            due["close"] = []
        crowded = not shared.has_room()
        for name, activity in systems.activities.items():
            if now - activity.seen_at < settings.stale_seconds:
                continue
            superseded = shared.claims.superseded(self.number, name, activity)
            monitor = systems.monitors.get(name)
            with systems.guard(name):
                if kind := overdue_event(
                    activity, monitor, now, settings, superseded=superseded, crowded=crowded
                ):
                    due[kind].append(name)
        return due

    def next_event(self, kind: EventKind, systems: Iterable[str]) -> Event:
        return Event(self.position._replace(events=self.position.events + 1), kind, tuple(systems))

    def apply(self, event: Event) -> None:
        self.systems.apply(event)
        self.position = max(self.position, event.position)

    def _stops(self) -> Iterable[int]:
        if self._to_repeat:
            yield self._to_repeat[0].position.offset
        if not self.systems.live:
            yield self._published

    def _repeat_events(self, before: int) -> None:
        while self._to_repeat and self._to_repeat[0].position.offset < before:
            self.apply(self._to_repeat.popleft())
