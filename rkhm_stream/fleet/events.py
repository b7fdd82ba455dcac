"""How far a task's state has come, and the events that move it besides records."""

from __future__ import annotations

from typing import Literal, NamedTuple

import msgspec

Request = Literal["accept", "reset"]  # what an operator can ask for
EventKind = Literal["close", "stale", "expire", "forget", "merge", Request]


class Position(NamedTuple):
    """Of two states of a task, the one with the greater position is the newer.

    `epoch` rises when the topic's offsets start again, `offset` is the next record to read, and
    `events` counts those that happened since the record before it.
    """

    epoch: int
    offset: int
    events: int = 0

    def __str__(self) -> str:
        return f"{self.epoch}.{self.offset}.{self.events}"


class Event(msgspec.Struct, frozen=True):
    """Something that the clock or an operator decided, and that records alone would not repeat.

    It is stored before it takes effect, so that catching up repeats it at the same `position`.
    """

    position: Position = msgspec.field(name="mark")
    kind: EventKind
    systems: tuple[str, ...] = ()
    offsets: tuple[int, ...] = ()  # where a merge goes to, by partition
    generation: int = 0  # of the consumer group, when it was decided
