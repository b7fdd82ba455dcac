"""Joins the points of one system and time into a reading, as they arrive."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import msgspec

from rkhm_stream.formats.assembly import Assembler
from rkhm_stream.formats.limits import MAX_VARIABLES, too_many_variables
from rkhm_stream.formats.points import Point
from rkhm_stream.formats.roles.quality import GOOD, UNCERTAIN

MAX_OPEN = 8  # readings of one system: only a clock that runs backwards opens more than a few
NAME_MEMORY = 2000  # readings after which an unseen variable frees its place
# Records that share no variable with the one before are parts, once a few come close together.
TURN_WEIGHT, ENOUGH_TURNS = 4, 9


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
    turns: int = 0  # see `turns_after`
    opc_classic: bool = False  # whether its codes of quality have shown that standard


class Joiner:
    """A later time closes a reading. Nothing here depends on when `take` is called.

    JSON readings are nearly always whole, and waiting would delay each verdict by a step. So only
    a system's first one waits, to show whether parts follow; `expect_whole` spares even that.
    """

    def __init__(
        self,
        assembler: Assembler,
        admit: Callable[[str], None] | None = None,
        expect_whole: bool = False,
    ) -> None:
        self._assembler = assembler
        self._admit = admit
        self._expect_whole = expect_whole
        self._systems: dict[str, _System] = {}

    @property
    def has_open_readings(self) -> bool:
        return any(state.open for state in self._systems.values())

    @property
    def systems(self) -> list[str]:
        return list(self._systems)

    def last_time(self, system: str) -> int | None:
        state = self._systems.get(system)
        return None if state is None else state.time

    def add(self, point: Point, time: int) -> None:
        """Over the limit on variables, keep the point's known ones and raise RejectedRecord."""
        system, _, names, values, is_part, kinds, quality = point
        state = self._systems.get(system) or self._follow(system)
        if quality is not None:  # one record does not show whether its 0 is good or bad
            state.opc_classic |= quality == GOOD
            if state.opc_classic and quality % 256 < UNCERTAIN:
                values = [math.nan] * len(values)
        if names != state.names:
            new = [name for name in kinds if name not in state.seen] if kinds else ()
            if not _has_room(state, names):
                known = {n: v for n, v in zip(names, values, strict=True) if n in state.seen}
                if known:
                    self.add(Point(system, time, tuple(known), [*known.values()], is_part), time)
                else:
                    state.count += time != state.time  # so that the old names can still expire
                    state.time = time
                raise too_many_variables(system)
            for name in new:
                if kinds and name in state.seen:
                    self._assembler.declare(system, name, kinds[name])
            is_part = is_part or (time == state.time and set(names).isdisjoint(state.names))
        if not (is_part or state.in_parts) and (state.turns or names != state.names):
            state.turns = turns_after(state.turns, state.names, names)
            is_part = state.turns >= ENOUGH_TURNS and self._assembler.aligns
        if is_part:
            state.waits = state.in_parts = True
        elif state.waits and not state.in_parts and state.time not in (None, time):
            self._close(system, state, len(state.open))
            state.waits = state.turns > 0  # the first may have been a last part
            if not state.waits:
                self._assembler.end(system)
                self._assembler.forget(system)
        state.time, state.names = time, names
        if state.waits:
            self._join(system, state, time, dict(zip(names, values, strict=True)))
        else:
            state.count += 1
            self._assembler.readings.add(system, time, names, values)

    def close_all(self) -> None:
        for system, state in self._systems.items():
            self._close(system, state, len(state.open))

    def forget(self, system: str) -> None:
        self._systems.pop(system, None)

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
        self._assembler.expect(system, state.open[0].time, state.open[0].values)
        state.count += 1

    def _close(self, system: str, state: _System, count: int) -> None:
        for reading in state.open[:count]:
            self._assembler.add(system, reading.time, reading.values)
        del state.open[:count]


def turns_after(turns: int, before: tuple[str, ...], names: tuple[str, ...]) -> int:
    """Weigh the signs that a system's records each hold other variables, one record on."""
    takes_turn = names != before and bool(before) and set(names).isdisjoint(before)
    return turns + TURN_WEIGHT if takes_turn else max(turns - 1, 0)


def _has_room(state: _System, names: tuple[str, ...]) -> bool:
    """Record a point's variables as the system's, unless that makes too many."""
    state.seen.update(dict.fromkeys(state.names, state.count))
    if len(state.seen) + len(names) > MAX_VARIABLES and (
        len(state.seen) + sum(name not in state.seen for name in names) > MAX_VARIABLES
    ):
        oldest = state.count - NAME_MEMORY
        state.seen = {name: count for name, count in state.seen.items() if count >= oldest}
        if len(state.seen.keys() | names) > MAX_VARIABLES:
            return False
    state.seen.update(dict.fromkeys(names, state.count))
    return True
