"""Joins the points of one system and time into a reading, as they arrive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import msgspec

from rkhm_stream.formats.chunks import Chunk, ChunkBuilder
from rkhm_stream.formats.limits import MAX_VARIABLES, too_many_variables
from rkhm_stream.formats.points import Point

MAX_OPEN = 8  # readings of one system: only a clock that runs backwards opens more than a few
NAME_MEMORY = 2000  # readings after which an unseen variable frees its place


class _Open(msgspec.Struct):
    time: int
    values: dict[str, float]


class _System(msgspec.Struct):
    """Stored in checkpoints, so a new field needs a default."""

    time: int | None = None  # of the last point
    names: tuple[str, ...] = ()  # of the last point
    seen: dict[str, int] = {}  # when each variable last came, by `count`
    count: int = 0  # readings opened
    waits: bool = True  # whether a reading stays open for more parts
    in_parts: bool = False  # whether its readings have been seen to come in parts
    open: list[_Open] = []  # in order of arrival


class Joiner:
    """A later time closes a reading. Nothing here depends on when `take` is called.

    JSON readings are nearly always whole, and waiting would delay each verdict by a step. So only
    a system's first one waits, to show whether parts follow; `expect_whole` spares even that.
    """

    def __init__(
        self, admit: Callable[[str], None] | None = None, expect_whole: bool = False
    ) -> None:
        self._admit = admit
        self._expect_whole = expect_whole
        self._systems: dict[str, _System] = {}
        self._closed = ChunkBuilder()

    @property
    def has_open_readings(self) -> bool:
        return any(state.open for state in self._systems.values())

    def last_time(self, system: str) -> int | None:
        state = self._systems.get(system)
        return None if state is None else state.time

    def add(self, point: Point, time: int) -> None:
        """Over the limit on variables, keep the point's known ones and raise RejectedRecord."""
        system, _, names, values, is_part = point
        state = self._systems.get(system) or self._follow(system)
        if names != state.names:
            if not _has_room(state, names):
                known = {n: v for n, v in zip(names, values, strict=True) if n in state.seen}
                if known:
                    self.add(Point(system, time, tuple(known), [*known.values()], is_part), time)
                else:
                    state.count += time != state.time  # so that the old names can still expire
                    state.time = time
                raise too_many_variables(system)
            is_part = is_part or (time == state.time and set(names).isdisjoint(state.names))
        if is_part:
            state.waits = state.in_parts = True
        elif state.waits and not state.in_parts and state.time not in (None, time):
            self._close(system, state, len(state.open))
            state.waits = set(names).isdisjoint(state.names)  # the first may have been a last part
        state.time, state.names = time, names
        if state.waits:
            self._join(system, state, time, dict(zip(names, values, strict=True)))
        else:
            state.count += 1
            self._closed.add(system, time, names, values)

    def close_all(self) -> None:
        for system, state in self._systems.items():
            self._close(system, state, len(state.open))

    def forget(self, system: str) -> None:
        self._systems.pop(system, None)

    def take(self) -> Chunk:
        return self._closed.take()

    def snapshot(self) -> list[Any]:
        # Lists, because order matters and a store may sort the keys of a mapping.
        return [
            msgspec.to_builtins(state)
            | {
                "system": system,
                "names": list(state.names),
                "open": [[r.time, list(r.values), list(r.values.values())] for r in state.open],
            }
            for system, state in self._systems.items()
        ]

    def restore(self, snapshot: list[Any]) -> None:
        self._systems = {}
        for stored in snapshot:
            state = msgspec.convert(stored | {"open": []}, _System)
            state.open = [_Open(t, dict(zip(n, v, strict=True))) for t, n, v in stored["open"]]
            self._systems[stored["system"]] = state

    def _follow(self, system: str) -> _System:
        if self._admit is not None:
            self._admit(system)
        state = self._systems[system] = _System(waits=not self._expect_whole)
        return state

    def _join(self, system: str, state: _System, time: int, values: dict[str, float]) -> None:
        for reading in state.open:
            if reading.time == time and reading.values.keys().isdisjoint(values):
                reading.values.update(values)
                return
        # A late or repeated part opens a reading of its own, for the monitor to set aside. Readings
        # close in order of arrival, so one from the far future holds nothing up.
        earlier = [place + 1 for place, reading in enumerate(state.open) if reading.time < time]
        self._close(system, state, max([*earlier, len(state.open) + 1 - MAX_OPEN, 0]))
        state.open.append(_Open(time, values))
        state.count += 1

    def _close(self, system: str, state: _System, count: int) -> None:
        for reading in state.open[:count]:
            self._closed.add(
                system, reading.time, tuple(reading.values), [*reading.values.values()]
            )
        del state.open[:count]


def _has_room(state: _System, names: tuple[str, ...]) -> bool:
    """Record a point's variables as the system's, unless that makes too many."""
    state.seen.update(dict.fromkeys(state.names, state.count))
    new = [name for name in names if name not in state.seen]
    if len(state.seen) + len(new) > MAX_VARIABLES:
        oldest = state.count - NAME_MEMORY
        state.seen = {name: count for name, count in state.seen.items() if count >= oldest}
        if len(state.seen.keys() | names) > MAX_VARIABLES:
            return False
    state.seen.update(dict.fromkeys(names, state.count))
    return True
