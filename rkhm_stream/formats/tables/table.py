"""A table's cells to readings, or to their parts if it is long."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk, Indexes, groups
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.limits import MAX_VARIABLES, some, too_many_variables
from rkhm_stream.formats.roles.step import Roles
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.numbers import NumberReader
from rkhm_stream.formats.tables.series import Series, SeriesReader
from rkhm_stream.formats.tables.time_column import TimeColumn
from rkhm_stream.readings import Flags, Floats, Readings, Times

MAX_EMPTY_BLOCKS = 16  # held back in the hope of a number, before the table counts as having none


class Table:
    """The roles are decided before the first reading, so a later row changes no earlier one."""

    def __init__(self, roles: Roles, series: SeriesReader, context: Context) -> None:
        self.series = series
        self._roles, self._context = roles, context
        self._numbers = NumberReader(context)
        self._variables: set[str] = set()

    def read(
        self, first: Cells, blocks: Iterator[Cells], again: Callable[[], Iterator[Cells]]
    ) -> Iterator[Chunk | Parts]:
        roles, context = self._roles, self._context
        if not roles.values:
            raise InputError(_no_numbers(first.file, roles))
        clock = TimeColumn(roles.time, first, again, context) if roles.time else None
        context.note_roles(roles)
        used = {*roles.time, *roles.system, *roles.tags, *roles.values, *roles.unwatched}
        if unused := [n for n in first.names if n not in used and n not in context.ignored]:
            context.notes.say(f"Left out of a long table: {some(unused)}.")
        waiting = []  # until some column has shown a number
        for cells in chain([first], blocks):
            if (piece := self._piece(cells, clock)) is not None:
                waiting.append(piece)
            if self._variables:
                yield from waiting
                waiting.clear()
            elif len(waiting) > MAX_EMPTY_BLOCKS:
                break
        if not self._variables:
            raise InputError(_no_numbers(first.file, roles))
        if text := list(self._numbers.text_columns):
            context.notes.say(f"Left out as text: {some(text)}.")

    def _piece(self, cells: Cells, clock: TimeColumn | None) -> Chunk | Parts | None:
        codes, series = self.series.read(cells)
        kept = np.ones(len(cells), bool)
        if self._roles.tags:
            unnamed = np.array([not tag for _, tag in series])[codes]
            if unnamed.any():
                place = cells.place(unnamed.argmax())
                self._context.notes.tally("Rows skipped for want of a tag", unnamed.sum(), place)
            kept = ~unnamed & np.array([t not in self._context.ignored for _, t in series])[codes]
        times = None
        if clock:
            times, timed = clock.read(cells, codes, list(map(str, series)))
            kept &= timed
            times = times[kept]
        elif not (readings := _are_readings(cells)).all():
            place = cells.place(readings.argmin())
            self._context.notes.tally("Rows skipped as no reading", (~readings).sum(), place)
            kept &= readings
        cells, codes = cells.where(kept), codes[kept]
        if not len(cells):
            return None
        if self._roles.tags:
            return self._parts(cells, codes, series, times)
        return self._chunk(cells, codes, [system for system, _ in series], times)

    def _chunk(
        self, cells: Cells, codes: Indexes, systems: list[str], times: Times | None
    ) -> Chunk:
        columns, values = self._roles.values, self._values(cells)
        chunk = Chunk([], [])
        for code, rows in groups(codes):
            own = values[rows] if len(rows) < len(values) else np.ascontiguousarray(values)
            present = np.flatnonzero(~np.isnan(own).all(axis=0))
            if len(present) > MAX_VARIABLES:
                raise InputError(f"{cells.file}: {too_many_variables(systems[code])}")
            self._variables.update(columns[index] for index in present)
            if not len(present):  # the readings still count, as ones with every value missing
                present = np.array([np.argmax([name in self._variables for name in columns])])
            variables = tuple(columns[index] for index in present)
            if times is None:
                own_times = self._context.steady_times(systems[code], len(rows))
            else:
                own_times = times[rows]
            own = own if len(present) == len(columns) else own.take(present, axis=1)
            chunk.batches.append(Readings(systems[code], variables, own_times, own))
            chunk.rows.append(rows)
        return chunk

    def _values(self, cells: Cells, tags: pl.Series | None = None) -> Floats:
        columns = self._roles.values
        values = self._numbers.read(cells, columns, tags)
        for quality in self._roles.qualities:
            codes = cells.text(quality.column)
            rows = codes.is_in([*filter(quality.is_bad, codes.unique())]).to_numpy()
            judged = np.isin(columns, quality.values)
            bad = np.outer(rows, judged) & ~np.isnan(values)
            if bad.any():
                what = "Values of bad quality, read as missing"
                self._context.notes.tally(what, bad.sum(), cells.place(bad.any(axis=1).argmax()))
                values[bad] = np.nan
        return values

    def _parts(
        self, cells: Cells, codes: Indexes, series: list[Series], times: Times | None
    ) -> Parts | None:
        values = self._values(cells, pl.Series([tag for _, tag in series]).gather(codes))[:, 0]
        if times is None:  # the nth value of each tag belongs to the nth reading
            times = np.empty(len(codes), np.int64)
            for code, rows in groups(codes):
                system, tag = series[code]
                times[rows] = self._context.steady_times(system, len(rows), tag)
        self._variables.update(series[code][1] for code in np.unique(codes[~np.isnan(values)]))
        # A tag that has never had a number holds text, or marks an event such as a restart.
        kept = np.array([tag in self._variables for _, tag in series])[codes]
        if not kept.any():
            return None
        used, codes = np.unique(codes[kept], return_inverse=True)
        return Parts(cells.file, [series[code] for code in used], codes, times[kept], values[kept])


def _no_numbers(file: str, roles: Roles) -> str:
    hint = f" To watch {some(roles.unwatched)}, name it in input.keep." if roles.unwatched else ""
    return f"{file}: has no numeric column.{hint}"


def _are_readings(cells: Cells) -> Flags:
    """Without a time to tell, only a row of totals shows as no reading."""
    first = cells.text(cells.names[0])
    totals = first.str.contains(r"(?i)^(totals?|sum|summe|average|mean):?$")
    return ~totals.to_numpy()
