"""A file's tables, of which there is nearly always one, to readings or their parts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, groupby, islice

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.roles.step import Roles
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.sampling import table_roles
from rkhm_stream.formats.tables.sections import split_at_headers, tags_of_pairs, unpaired
from rkhm_stream.formats.tables.series import Series, SeriesReader
from rkhm_stream.formats.tables.table import Table
from rkhm_stream.formats.tables.time_column import rough_seconds

Blocks = Callable[[Context], Iterator[Cells]]


class TableFile:
    """Tables are joined by time if the first is long, or ends within its first block.

    Otherwise its readings are under way before the next is seen, which must then continue it.
    """

    def __init__(self, source: Source, blocks: Blocks, context: Context) -> None:
        self._source, self._blocks, self._context = source, blocks, context
        self._timed = self._joined = False
        self._latest: dict[str, int] = {}  # the last time of each system

    def read(self) -> Iterator[Chunk | Parts]:
        context, number = self._context, -1
        labels: dict[Series, dict[str, str]] = {}
        for number, blocks in enumerate(self._tables(context)):
            first, again = next(blocks), partial(self._again, number)
            # A pipe would have to be kept whole to be read twice.
            may_go_on = self._source.size and not first.ends_table
            roles = table_roles(first, again if may_go_on else None, context)
            if number == 0:
                self._timed = bool(roles.time)
                self._joined = bool(roles.tags) or (self._timed and first.ends_table)
            elif self._timed and not self._holds_readings(first, roles):
                count = len(first) + sum(map(len, blocks))
                context.notes.tally("Rows skipped below the table", count, first.place(0))
                continue
            else:
                context.notes.say(f"Another table begins at {first.place(0)}.")
            series = SeriesReader(roles, context, labels)
            for count, piece in enumerate(Table(roles, series, context).read(first, blocks, again)):
                if number and not count and not self._joined:
                    self._require_continuation(piece, first)
                yield from self._passed_on(piece)
            labels = series.labels | labels
        if number < 0:
            raise InputError(f"{self._source.name}: has no readings below its header.")

    def _tables(self, context: Context) -> Iterator[Iterator[Cells]]:
        filled = filter(None, map(_filled, self._blocks(context)))
        for _, group in groupby(filter(None, split_at_headers(filled)), lambda cells: cells.names):
            blocks = iter(group)
            first = next(blocks)
            tags = tags_of_pairs(first)
            yield (unpaired(cells, tags) if tags else cells for cells in chain([first], blocks))

    def _again(self, number: int) -> Iterator[Cells]:
        silent = Context(self._context.settings, self._context.ignored)
        return next(islice(self._tables(silent), number, None))

    def _holds_readings(self, first: Cells, roles: Roles) -> bool:
        if not roles.time or not roles.values:
            return False
        return not np.isnan(rough_seconds(roles.time, first, self._context.settings)).all()

    def _require_continuation(self, piece: Chunk | Parts, first: Cells) -> None:
        if (
            isinstance(piece, Parts)
            or not self._timed
            or any(b.times[0] < self._latest.get(b.system, b.times[0]) for b in piece.batches)
        ):
            raise InputError(
                f"{first.place(0)}: a second header stands above this row, and its table "
                "does not continue the first. Split the file there, and pass both parts."
            )

    def _passed_on(self, piece: Chunk | Parts) -> Iterator[Chunk | Parts]:
        if isinstance(piece, Parts):
            yield piece
        elif self._joined:
            yield from (Parts.of(self._source.name, batch) for batch in piece.batches)
        else:
            self._latest |= {batch.system: int(batch.times[-1]) for batch in piece.batches}
            yield piece


def _filled(cells: Cells) -> Cells:
    """Drop the rows that hold nothing but separators."""
    first = cells.column(cells.names[0])
    if not first.has_nulls() and "!" <= str(first.min()) <= str(first.max()) < "~":
        return cells  # no cell of it is empty or begins with a space
    empty = np.ones(len(cells), bool)
    for column in cells.names:
        empty &= (cells.text(column) == "").to_numpy()
        if not empty.any():
            break
    return cells.where(~empty)
