"""The roles of a table's columns, from its first block and from where its labels change."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats import names
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import quoted, some
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.roles.sample import Sample
from rkhm_stream.formats.roles.step import Given, Roles, find_roles
from rkhm_stream.formats.roles.time import CALENDAR
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.time_column import rough_seconds
from rkhm_stream.readings import Floats
from rkhm_stream.settings.input import Names, listed

ROWS_A_NAME = 30
MOST_ROWS = 2**16


class _TableSample(Sample):
    def __init__(self, cells: Cells, context: Context) -> None:
        super().__init__(cells.names, len(cells), Missing(context.settings), cells.named, False)
        self._block, self._context = cells, context

    def text(self, column: str, rows: slice) -> list[str]:
        cells = self._block.column(column).slice(0, rows.stop)
        cells = cells.gather_every(rows.step) if (rows.step or 1) > 1 else cells
        return [cell.strip() if cell else "" for cell in cells.cast(pl.String).to_list()]

    def _seconds(self, columns: tuple[str, ...]) -> Floats:
        return rough_seconds(list(columns), self._block, self._context.settings)


def table_roles(
    first: Cells, again: Callable[[], Iterator[Cells]] | None, context: Context
) -> Roles:
    """`again` reads the table anew, if it goes on beyond `first` and that is cheap."""
    settings = context.settings
    time = _given(first, "input.time", settings.time)
    if len(time or ()) > len(CALENDAR):
        raise InputError("input.time names more columns than a date and a time have fields.")
    system = _given(first, "input.system", settings.system)
    given = Given(time, system, context.ignored, context.kept)
    roles = find_roles(_TableSample(first, context), given)
    # In a file saved series after series, one of them may fill the whole first block.
    labels = [c for c in roles.spare if first.column(c).n_unique() <= 1 + len(first) / ROWS_A_NAME]
    labels = [column for column in labels if not names.describes(column)]
    if not (again and roles.time and labels):
        return roles
    starts = _starts(again(), roles.system + roles.tags + labels)
    if not starts:
        return roles
    later = find_roles(_TableSample(starts, context), replace(given, time=roles.time))
    if set(later.system + later.tags) > set(roles.system + roles.tags):
        unwatched = [c for c in roles.unwatched if c not in later.system + later.tags]
        values = later.values if later.tags else [c for c in roles.values if c not in later.system]
        return replace(later, values=values, unwatched=unwatched)
    return roles


def _starts(blocks: Iterator[Cells], columns: list[str]) -> Cells | None:
    """Return the first rows under each combination of the columns' names, or None if the first
    block is all that there is.
    """

    def thinned(block: Cells) -> Cells:
        keys = block.columns(columns)
        places = keys.select(pl.int_range(pl.len()).over(keys.columns)).to_series().to_numpy()
        return block.where(places < ROWS_A_NAME)

    starts = first = next(blocks)
    for block in blocks:
        frame, lines = pl.concat([starts.frame, block.frame]), np.r_[starts.lines, block.lines]
        starts = thinned(replace(block, frame=frame, lines=lines))
        if len(starts) > MOST_ROWS:
            break
    return None if starts is first else starts


def _given(cells: Cells, key: str, setting: Names | None) -> list[str] | None:
    columns, found = cells.names, []
    is_one_name = isinstance(setting, str) and setting in columns  # it may hold a comma
    for wanted in [str(setting)] if is_one_name else listed(setting):
        column = names.find(wanted, columns)
        if column is None:
            raise InputError(
                f"{cells.file}: has no column {quoted(wanted)}, which {key} names. "
                f"It has {some(columns)}."
            )
        found.append(column)
    return None if setting is None else found
