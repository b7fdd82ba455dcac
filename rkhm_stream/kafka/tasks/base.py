"""What every task has: its systems, its outputs, and how far they have come."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

from rkhm_stream.fleet.events import Event, EventKind, Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.fleet.staleness import overdue_event
from rkhm_stream.fleet.systems import Systems
from rkhm_stream.kafka.clients.fetcher import End, Fetched, Room
from rkhm_stream.kafka.tasks.outputs import Outputs
from rkhm_stream.state.archive import Archive

Offsets = dict[int, int]  # by partition


class Task(ABC):
    """Its state depends only on the records and the events up to `position`, so any member can
    rebuild it from an earlier checkpoint.
    """

    def __init__(
        self,
        number: int,
        shared: Shared,
        outputs: Outputs,
        position: Position,
        archive: Archive | None = None,
    ) -> None:
        self.number, self.position, self.outputs, self._shared = number, position, outputs, shared
        self.systems = Systems(number, shared, outputs, archive)
        self.topic_id: str | None = archive.context["topic_id"] if archive else None
        self.saved_position: Position | None = None
        self.saved_at = 0.0
        self.ends: dict[int, End] = {}
        self._backlog_ends: Offsets = {}
        self._published: Offsets = {}
        self._to_repeat: deque[Event] = deque()
        self._last_record = self.systems.clock.seconds

    @property
    @abstractmethod
    def offsets(self) -> Offsets:
        """The next record that the state lacks, in each of its partitions."""

    @abstractmethod
    def room(self) -> dict[int, Room]:
        """Return what to fetch."""

    @abstractmethod
    def read(self, partition: int, fetched: Fetched) -> None:
        """Take fetched records. The last of them wait for `finish`.

        RegistryUnavailable says that it stopped at a record, which `fetched_to` then names.
        """

    @abstractmethod
    def finish(self) -> None:
        """Score what was read, and repeat the events that followed it."""

    @abstractmethod
    def start_again(self, offsets: Offsets) -> None:
        """Begin a new epoch at these offsets, with the models as they are."""

    @property
    def offsets_to_commit(self) -> Offsets:
        return {p: max(offset, self._published.get(p, 0)) for p, offset in self.offsets.items()}

    @property
    def caught_up(self) -> bool:
        """Whether it has repeated all that its former owners did."""
        return self.systems.live and not self._to_repeat and len(self.ends) == len(self.offsets)

    @property
    def past_backlog(self) -> bool:
        """Whether it has read all that its partitions held when it was taken."""
        ends = self._backlog_ends
        return all(p in ends and offset >= ends[p] for p, offset in self.offsets.items())

    def fetched_to(self, partition: int) -> int:
        return self.offsets[partition]

    def archive(self) -> Archive:
        return self.systems.archive(topic_id=self.topic_id)

    def resume(self, committed: Offsets, events: Iterable[Event]) -> None:
        """Go on from `position`: repeat `events`, and publish nothing before `committed`."""
        self._published = dict(committed)
        self._to_repeat = deque(
            event
            for event in events
            if event.position > self.position and event.position.epoch == self.position.epoch
        )
        self.systems.live &= self._reaches_published(self.offsets)
        self.systems.clock.pause()
        self.ends, self._backlog_ends = {}, {}

    def advance_clock(self) -> None:
        """Time passes for the systems only as far as every leader has answered."""
        if self.caught_up:
            asked = min(end.asked for end in self.ends.values())
            end = sum(end.offset for end in self.ends.values())
            self.systems.clock.observe(asked, sum(map(self.fetched_to, self.ends)), end)
        else:
            self.systems.clock.pause()

    def due(self) -> dict[EventKind, list[str]]:
        """Return what the clock calls for now, and for which systems."""
        shared, systems, now = self._shared, self.systems, self.systems.clock.seconds
        settings = shared.settings.service
        due: defaultdict[EventKind, list[str]] = defaultdict(list)
        at_end = all(offset >= self.ends[p].offset for p, offset in self.offsets.items())
        idle = at_end and now - self._last_record >= settings.idle_seconds
        if idle and systems.decoder.has_open_readings:
            due["close"] = []
        crowded = not shared.has_room()
        for name, activity in systems.activities.items():
            if now - activity.seen_at < settings.stale_seconds:
                continue
            superseded = shared.claims.superseded(self.number, name, activity)
            monitor = systems.monitors.get(name)
            with systems.monitors.guard(name):
                if kind := overdue_event(
                    activity, monitor, now, settings, superseded=superseded, crowded=crowded
                ):
                    due[kind].append(name)
        return due

    def apply(self, event: Event) -> None:
        self.systems.apply(event)
        self.position = max(self.position, event.position)

    def _note_end(self, partition: int, end: End | None) -> None:
        if end is not None:
            self.ends[partition] = end
            self._backlog_ends.setdefault(partition, end.offset)
            # Then it was committed to an earlier topic of this name.
            if end.offset < self._published.get(partition, 0):
                del self._published[partition]

    def _reaches_published(self, offsets: Mapping[int, int]) -> bool:
        return all(offset >= self._published.get(p, 0) for p, offset in offsets.items())
