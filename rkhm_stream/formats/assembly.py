"""The last step for readings that come in parts, the same for a topic and for a log."""

from __future__ import annotations

import base64
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import msgspec

from rkhm_stream.formats.chunks import Chunk, ChunkBuilder
from rkhm_stream.formats.clocks.last_values import Row, Values
from rkhm_stream.formats.clocks.means import Means
from rkhm_stream.formats.clocks.scans import Clock
from rkhm_stream.formats.limits import MAX_VARIABLES, some
from rkhm_stream.formats.points import Kind
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings.input import InputSettings


class Assembler:
    """Makes readings of what each system reported at each time, with their declared types."""

    def __init__(self, settings: InputSettings) -> None:
        self.aligns = settings.common_step and not settings.join_seconds
        self.readings = ChunkBuilder()
        self._clocks: dict[str, Clock] = {}

    @property
    def has_open_scans(self) -> bool:
        return any(clock.scan for clock in self._clocks.values())

    def declare(self, system: str, name: str, kind: Kind) -> None:
        """Call it before a variable's first value. A later declaration changes nothing."""
        clock = self._clock(system)
        kinds, tags = clock.cache.kinds, clock.cache.tags
        if len(kinds) >= 3 * MAX_VARIABLES:  # most have long expired
            for old in [known for known in kinds if known not in tags][:MAX_VARIABLES]:
                del kinds[old]
                if clock.means:
                    clock.means.last.pop(old, None)
        if name not in tags and kinds.setdefault(name, kind) == "sum":
            clock.means = clock.means or Means()
            clock.means.follow(name)

    def add(self, system: str, time: int, values: Values, align: bool = True) -> None:
        clock = self._clock(system)
        if clock.means:
            clock.means.replace_sums(time, values)
        out: list[Row] = []
        if align and self.aligns:
            clock.add(time, values, out)
        else:
            out.append((time, values))
        self._emit(system, out)

    def expect(self, system: str, time: int, names: Iterable[str]) -> None:
        """Say what the system's next row begins with."""
        if (clock := self._clocks.get(system)) and clock.scan:
            clock.expect(time, names, out := list[Row]())
            self._emit(system, out)

    def close_scans(self) -> None:
        for system, clock in self._clocks.items():
            clock.close_scans(out := list[Row]())
            self._emit(system, out)

    def end(self, system: str, continued: bool = False) -> None:
        """Close what is open; if the input is `continued` later, only what lacks no value."""
        out: list[Row] = []
        if (clock := self._clocks.get(system)) and not continued:
            clock.finish(out)
        elif clock and clock.scan_is_whole:
            clock.close_scans(out)
        self._emit(system, out)

    def forget(self, system: str) -> None:
        self._clocks.pop(system, None)

    def take(self) -> Chunk:
        chunk = self.readings.take()
        return Chunk([self._typed(batch) for batch in chunk.batches], chunk.rows)

    def take_batches(self) -> list[Readings]:
        return [self._typed(batch) for batch in self.readings.take_batches()]

    def snapshot(self) -> str:
        """MessagePack keeps the order of names and every float, whatever the store does."""
        return base64.b64encode(msgspec.msgpack.encode(self._clocks)).decode()

    def restore(self, snapshot: str | None) -> None:
        data = base64.b64decode(snapshot or "")
        self._clocks = msgspec.msgpack.decode(data, type=dict[str, Clock]) if data else {}

    def notes(self, systems: Iterable[str]) -> list[str]:
        """Say what was decided for these systems."""
        clocks = {system: self._clocks[system] for system in systems if system in self._clocks}
        by_step = defaultdict(list)
        for system, clock in clocks.items():
            if clock.grid:
                by_step[clock.grid.step].append(system)
        notes = [
            f"The tags of {some(names)} have their own clocks, and make a reading every "
            f"{step / SECOND:g} s (input.common_step)."
            for step, names in sorted(by_step.items(), key=lambda item: -len(item[1]))[:5]
        ]
        if any(clock.joins and not clock.grid for clock in clocks.values()):
            notes.append("Values within half a second make one reading (input.common_step).")
        if held := sorted({name for clock in clocks.values() for name in clock.cache.held}):
            notes.append(f"The last value holds between reports of {some(held)}.")
        return notes

    def waiting(self, systems: Iterable[str]) -> list[str]:
        """Return those of the systems that have values which are in no reading yet."""
        return [name for name in systems if name in self._clocks and self._clocks[name].waits]

    def _clock(self, system: str) -> Clock:
        return self._clocks.get(system) or self._clocks.setdefault(system, Clock())

    def _emit(self, system: str, readings: list[Row]) -> None:
        for time, values in readings:
            self.readings.add(system, time, tuple(values), [*values.values()])

    def _typed(self, batch: Readings) -> Readings:
        clock = self._clocks.get(batch.system)
        if clock is None or not (kinds := clock.cache.kinds):
            return batch
        declared = kinds.keys() & batch.variables
        counters = frozenset(name for name in declared if kinds[name] == "counter")
        return replace(batch, counters=counters, gauges=frozenset(declared - counters))
