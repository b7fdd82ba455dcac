"""A table's cells to readings, or to their parts if it is long."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk, Indexes, groups
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.notes import some
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.limits import (
    MAX_VARIABLES,
    quoted,
    too_many_variables,
)
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.layout import Layout, find_layout
from rkhm_stream.formats.tables.numbers import NumberReader
from rkhm_stream.formats.tables.series import SeriesReader
from rkhm_stream.formats.tables.time_column import TimeColumn
from rkhm_stream.readings import Flags, Readings, Times

MAX_EMPTY_BLOCKS = 16  # held back in the hope of a number, before the table counts as having none


class Table:
    """The first block decides the layout, so a later row changes no earlier reading."""

    def __init__(
        self, file: str, blocks: Callable[[Context], Iterator[Cells]], context: Context
    ) -> None:
        self._file, self._blocks, self._context = file, blocks, context
        self._numbers = NumberReader(context)
        self._variables: set[str] = set()

    def read(self) -> Iterator[Chunk | Parts]:
        context = self._context
        blocks = filter(None, map(_filled, self._blocks(context)))
        first = next(blocks, None)
        if first is None:
            raise InputError(f"{self._file}: has no readings below its header.")
        layout = find_layout(first, context)
        if not layout.values:
            raise InputError(f"{self._file}: has no numeric column.")
        clock = TimeColumn(layout.time, first, self._again, context) if layout.time else None
        self._series = SeriesReader(layout, context)
        self._describe(layout)
        waiting = []  # until some column has shown a number
        for cells in chain([first], blocks):
            if (piece := self._piece(cells, layout, clock)) is not None:
                waiting.append(piece)
            if self._variables:
                yield from waiting
                waiting.clear()
            elif len(waiting) > MAX_EMPTY_BLOCKS:
                break
        if not self._variables:
            raise InputError(f"{self._file}: has no numeric column.")
        if text := list(self._numbers.text_columns):
            context.notes.say(f"Left out as text: {some(text)}.")

    def _again(self) -> Iterator[Cells]:
        return self._blocks(Context(self._context.settings, self._context.ignored))

    def _describe(self, layout: Layout) -> None:
        notes = self._context.notes
        if layout.system:
            notes.say(f"The system is named in {some(layout.system)} (input.system).")
        if layout.tag:
            tag, value = quoted(layout.tag), quoted(layout.values[0])
            notes.say(f"The table is long: {tag} names the variable, and {value} holds it.")

    def _piece(
        self, cells: Cells, layout: Layout, clock: TimeColumn | None
    ) -> Chunk | Parts | None:
        codes, series = self._series.read(cells)
        kept = np.ones(len(cells), bool)
        if layout.tag:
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
        if layout.tag:
            return self._parts(cells, layout, codes, series, times)
        return self._chunk(cells, layout.values, codes, [system for system, _ in series], times)

    def _chunk(
        self,
        cells: Cells,
        columns: list[str],
        codes: Indexes,
        systems: list[str],
        times: Times | None,
    ) -> Chunk:
        values = self._numbers.read(cells, columns)
        chunk = Chunk([], [])
        for code, rows in groups(codes):
            own = values[rows]
            present = np.flatnonzero(~np.isnan(own).all(axis=0))
            if len(present) > MAX_VARIABLES:
                raise InputError(f"{self._file}: {too_many_variables(systems[code])}")
            self._variables.update(columns[index] for index in present)
            if not len(present):  # the readings still count, as ones with every value missing
                present = np.array([np.argmax([name in self._variables for name in columns])])
            variables = tuple(columns[index] for index in present)
            own_times = (
                self._context.steady_times(systems[code], len(rows))
                if times is None
                else times[rows]
            )
            own = own if len(present) == len(columns) else own.take(present, axis=1)
            chunk.batches.append(Readings(systems[code], variables, own_times, own))
            chunk.rows.append(rows)
        return chunk

    def _parts(
        self,
        cells: Cells,
        layout: Layout,
        codes: Indexes,
        series: list[tuple[str, str]],
        times: Times | None,
    ) -> Parts:
        tags = pl.Series([tag for _, tag in series]).gather(codes)
        values = self._numbers.read(cells, layout.values, tags)[:, 0]
        if layout.quality:
            bad = cells.text(layout.quality).str.contains("(?i)^bad").to_numpy() & ~np.isnan(values)
            if bad.any():
                what = "Values of bad quality, read as missing"
                self._context.notes.tally(what, bad.sum(), cells.place(bad.argmax()))
                values[bad] = np.nan
        if times is None:  # the nth value of each tag belongs to the nth reading
            times = np.empty(len(codes), np.int64)
            for code, rows in groups(codes):
                times[rows] = self._context.steady_times(
                    series[code][0], len(rows), series[code][1]
                )
        self._variables.update(series[code][1] for code in np.unique(codes[~np.isnan(values)]))
        used, codes = np.unique(codes, return_inverse=True)
        return Parts(self._file, [series[code] for code in used], codes, times, values)


def _filled(cells: Cells) -> Cells:
    """Drop the rows that hold nothing but separators."""
    empty = np.ones(len(cells), bool)
    for column in cells.names:
        empty &= (cells.text(column) == "").to_numpy()
        if not empty.any():
            break
    return cells.where(~empty)


def _are_readings(cells: Cells) -> Flags:
    """Without a time to tell, only a repeated header or a row of totals shows as no reading."""
    first = cells.text(cells.names[0])
    totals = first.str.contains(r"(?i)^(totals?|sum|summe|average|mean):?$")
    return ~(totals | (first == cells.names[0])).to_numpy()
