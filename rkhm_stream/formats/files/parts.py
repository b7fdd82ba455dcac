"""Joins the single values of long files into readings, in whatever order they were saved."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rkhm_stream.errors import InputError
from rkhm_stream.formats.assembly import Assembler
from rkhm_stream.formats.chunks import Chunk, Indexes, groups
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.reversal import NEWEST_FIRST, directions, runs_backward
from rkhm_stream.formats.files.sorting import sorted_blocks
from rkhm_stream.formats.files.spool import Spool
from rkhm_stream.formats.limits import MAX_VARIABLES, some, too_many_variables
from rkhm_stream.formats.points import Kind
from rkhm_stream.readings import SECOND, Floats, Readings, Times

CHUNK_CELLS = 2**20  # bounds a chunk whose readings each hold few of many variables
SPARSE_SHARE = 0.6  # of the cells filled: two tags that never share a time fill half
NEVER = np.iinfo(np.int64).min

# `run` is the position of the first of the system's values in a row that have this time.
_VALUE = np.dtype([("series", np.int64), ("time", np.int64), ("run", np.int64), ("value", float)])
_Row = tuple[str, int, dict[str, float]]  # a system, a time and its values


@dataclass(frozen=True)
class Parts:
    """Single values. `codes` index `series`, whose items are (system, variable).

    `own_clocks` is false for the rows of a wide table, which stay its readings.
    """

    file: str
    series: list[tuple[str, str]]
    codes: Indexes
    times: Times
    values: Floats
    kinds: Mapping[tuple[str, str], Kind | None] = field(default_factory=dict)
    own_clocks: bool = True

    @classmethod
    def of(cls, file: str, batch: Readings, own_clocks: bool = False) -> Parts:
        series = [(batch.system, variable) for variable in batch.variables]
        present = ~np.isnan(batch.values)
        present[:, 0] |= ~present.any(axis=1)  # a reading with no value still counts
        rows, codes = np.nonzero(present)
        return cls(file, series, codes, batch.times[rows], batch.values[present], {}, own_clocks)


def rows_are_parts(chunk: Chunk) -> bool:
    """Say whether most rows that repeat a time fill only cells that the row before left empty."""
    repeats = complements = 0
    for batch in chunk.batches:
        rows = np.flatnonzero(batch.times[1:] == batch.times[:-1])
        before, after = ~np.isnan(batch.values[rows]), ~np.isnan(batch.values[rows + 1])
        repeats += len(rows)
        complements += int(np.sum(before.any(1) & after.any(1) & ~(before & after).any(1)))
    return complements > repeats / 2


class PartJoiner:
    """Files saved series by series, or newest first, are sorted by time.

    Any other keeps its order, so that a late or repeated reading stays one, as on a topic.
    """

    def __init__(self, context: Context, assembler: Assembler) -> None:
        self.progress = 0.0  # of the joining, which follows the reading
        self._context, self._assembler = context, assembler
        self._align = True
        self._unread: Counter[int] = Counter()  # values, by system
        self._open: dict[str, None] = {}  # systems whose next row lies in a later block
        self._series: dict[tuple[str, str], int] = {}
        self._systems: dict[str, int] = {}
        self._system_of: list[int] = []
        self._widths: Counter[str] = Counter()
        self._system_times, self._series_times, self._runs = _Last(), _Last(), _Last()
        self._steps = np.zeros(2, np.int64)
        self._by_series = False
        self._cells = 0

    def chunks(self, stream: Iterable[Parts]) -> Iterator[Chunk]:
        notes = self._context.notes
        with Spool(_VALUE) as spool:
            for parts in stream:
                spool.write(self._values(parts, spool.length))
                self._align &= parts.own_clocks
            backward = runs_backward(self._steps)
            if backward or self._by_series:
                notes.say(NEWEST_FIRST if backward else "The series are merged in order of time.")
            for block in sorted_blocks(spool, "time" if backward or self._by_series else "run"):
                self.progress += len(block) / spool.length
                yield from self._joined(block)
        yield self._taken()
        for sentence in self._assembler.notes(self._systems):
            notes.say(sentence)
        if waiting := self._assembler.waiting(self._systems):
            notes.say(f"The last values of {some(waiting)} wait in the state for the next log.")
        if spool.length < SPARSE_SHARE * self._cells and not self._assembler.aligns:
            notes.say(
                f"Only {spool.length / self._cells:.0%} of the readings' values are present. "
                "If the variables' times differ slightly, set input.join_seconds to their step."
            )

    def _values(self, parts: Parts, position: int) -> NDArray[Any]:
        series = np.array([self._number(parts, s) for s in parts.series], np.int64)
        series, times = series[parts.codes], parts.times
        grid = round(self._context.settings.join_seconds * SECOND)
        if grid and not self._context.numbered:  # made-up times meet as they are
            times = (times + grid // 2) // grid * grid
        systems = np.array(self._system_of, np.int64)[series]
        self._unread.update(dict(pl.Series(systems).value_counts().iter_rows()))
        system_before = self._system_times.before(systems, times)
        series_before = self._series_times.before(series, times)
        # New to its own series, yet old to its system: the next series has begun.
        self._by_series |= bool(np.any((times < system_before) & (times > series_before)))
        self._steps += directions(times, series)
        starts = np.where(times != system_before, position + np.arange(len(times)), NEVER)
        values = np.empty(len(times), _VALUE)
        values["series"], values["time"], values["value"] = series, times, parts.values
        values["run"] = self._runs.highest(systems, starts)
        return values

    def _number(self, parts: Parts, series: tuple[str, str]) -> int:
        if series not in self._series:
            system = series[0]
            self._widths[system] += 1
            if self._widths[system] > MAX_VARIABLES:
                raise InputError(f"{parts.file}: {too_many_variables(system)}")
            if kind := parts.kinds.get(series):
                self._assembler.declare(*series, kind)
            self._series[series] = len(self._series)
            self._system_of.append(self._systems.setdefault(system, len(self._systems)))
        return self._series[series]

    def _joined(self, block: NDArray[Any]) -> Iterator[Chunk]:
        """Each row is told the system's next, so that readings close in the log's own order."""
        rows, assembler = self._rows(block), self._assembler
        nexts: dict[str, _Row] = {}
        following = []
        for row in reversed(rows):
            following.append(nexts.get(row[0]))
            nexts[row[0]] = row
        for system in [system for system in self._open if system in nexts]:
            assembler.expect(*nexts[system])
            del self._open[system]
        size = CHUNK_CELLS // max(self._widths.values())
        align = self._align and not self._context.numbered
        for (system, time, values), later in zip(rows, reversed(following), strict=True):
            assembler.add(system, time, values, align)
            self._unread[self._systems[system]] -= len(values)
            if later:
                assembler.expect(*later)
            elif self._unread[self._systems[system]]:
                self._open[system] = None
            else:
                assembler.end(system, self._context.continued)
            if len(assembler.readings) >= size:
                yield self._taken()

    def _rows(self, block: NDArray[Any]) -> list[_Row]:
        """Join the values of one system and time. A series that comes again starts another row."""
        systems = np.array(self._system_of)[block["series"]]
        position = pl.int_range(pl.len())
        firsts = (
            pl.DataFrame({"system": systems, "series": block["series"], "time": block["time"]})
            .with_columns(position=position, repeat=position.over("series", "time"))
            .select(pl.col("position").min().over("system", "time", "repeat"))
            .to_series()
            .to_numpy()
        )
        block = block[np.argsort(firsts, kind="stable")]
        starts = np.flatnonzero(np.diff(np.sort(firsts), prepend=-1)).tolist()
        system_of, name_of = np.array(list(self._series), object).T
        names, numbers = name_of[block["series"]].tolist(), block["value"].tolist()
        bounds = pairwise([*starts, len(block)])
        values = (dict(zip(names[a:b], numbers[a:b], strict=True)) for a, b in bounds)
        heads = block[starts]
        return list(zip(system_of[heads["series"]], heads["time"].tolist(), values, strict=True))

    def _taken(self) -> Chunk:
        chunk = self._assembler.take()
        self._cells += sum(batch.values.size for batch in chunk.batches)
        return chunk


class _Last:
    """The last number seen under each code, carried from block to block."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}

    def before(self, codes: Indexes, numbers: Indexes) -> Indexes:
        """Return, for each item, the number of the previous one with its code."""
        result = np.empty_like(numbers)
        for code, own in groups(codes):
            result[own[0]], result[own[1:]] = self._numbers.get(code, NEVER), numbers[own[:-1]]
            self._numbers[code] = numbers[own[-1]]
        return result

    def highest(self, codes: Indexes, numbers: Indexes) -> Indexes:
        """Return, for each item, the highest number so far with its code."""
        result = np.empty_like(numbers)
        for code, own in groups(codes):
            result[own] = np.maximum.accumulate(numbers[own]).clip(self._numbers.get(code, NEVER))
            self._numbers[code] = result[own[-1]]
        return result
