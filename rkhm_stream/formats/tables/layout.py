"""Finds which columns of a table hold the time, the system and the variables."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats import names
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.notes import some
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.tables.cells import Cells, mostly
from rkhm_stream.formats.tables.quantities import is_quantity
from rkhm_stream.formats.tables.time_roles import CALENDAR, Samples, time_columns
from rkhm_stream.settings.input import Names, listed

SAMPLE_CELLS = 30
DISTINCT_SHARE = 0.8  # of rows: with fewer distinct times, some column must tell the rows apart
TURNS_SHARE = 0.8  # of rows that differ from the one before: a state lasts longer
_ROW_NUMBERS = re.compile(r"(?i)column_1|unnamed: 0|index|__index_level_0__|row|no\.?|nr\.?|#|id")


@dataclass(frozen=True)
class Layout:
    """A long table has a `tag` column, which names the variable in its one `values` column."""

    time: list[str]
    system: list[str]
    values: list[str]
    tag: str | None = None
    quality: str | None = None


@dataclass(frozen=True)
class _Columns:
    """The columns that have no role yet, with some cells of each."""

    samples: Samples

    @cached_property
    def numeric(self) -> list[str]:
        return [c for c, sample in self.samples.items() if mostly([*map(is_quantity, sample)])]

    @cached_property
    def labels(self) -> list[str]:
        """Those of text, and those whose numbers identify something."""
        return [
            column
            for column, sample in self.samples.items()
            if (sample and column not in self.numeric) or self._identifies(column)
        ]

    def _identifies(self, column: str) -> bool:
        whole = all(map(str.isdigit, self.samples[column]))
        return whole and names.may_number_systems(column, self.samples)


def find_layout(cells: Cells, context: Context) -> Layout:
    settings, missing = context.settings, Missing(context.settings)
    time = _given(cells, "input.time", settings.time)
    system = _given(cells, "input.system", settings.system)
    if len(time) > len(CALENDAR):
        raise InputError("input.time names more columns than a date and a time have fields.")
    samples = {
        column: _sample(cells, column, missing)
        for column in cells.names
        if column not in time + system and column not in context.ignored
    }
    if settings.time is None:
        time = time_columns(cells, samples)
    if (first := cells.names[0]) in samples and first not in time and _counts_rows(cells, first):
        context.notes.say(f"Column {quoted(first)} only numbers the rows, and is left out.")
        del samples[first]
    columns = _Columns({column: sample for column, sample in samples.items() if column not in time})
    if settings.system is None:
        system = names.called(names.SYSTEM_WORDS, columns.labels)[:1]
    rest = [column for column in columns.samples if column not in system]
    tag, value = _tag_and_value(columns, rest)
    labels = [column for column in columns.labels if column in rest and column not in (tag, value)]
    keys = [*time, *system, *filter(None, [tag])]
    parting = _parting_column(cells, keys, labels) if time else None
    numeric = [column for column in columns.numeric if column in rest and column != parting]
    if parting and not tag and (value or (len(numeric) == 1 and _may_be_tags(parting, cells))):
        tag, value = parting, value or numeric[0]
    elif parting and settings.system is None:
        system = [*system, parting]
    elif settings.system is None and not system and not tag:
        _point_out_turns(cells, labels, context)
    if not tag or not value:
        return Layout(time, system, [column for column in rest if column not in system])
    quality = next(iter(names.called(("quality", "status"), labels)), None)
    if unused := [column for column in rest if column not in (tag, value, quality, *system)]:
        context.notes.say(f"Left out of a long table: {some(unused)}.")
    return Layout(time, system, [value], tag, quality)


def _tag_and_value(columns: _Columns, rest: list[str]) -> tuple[str | None, str | None]:
    """Return the columns that make a table long by their names."""
    value = next(iter(names.called(names.VALUE_WORDS, rest)), None)
    for tag in names.called(names.TAG_WORDS, rest) if value else []:
        alone = all(column in (tag, value) for column in columns.numeric if column in rest)
        if tag in columns.labels and (alone or names.plain(tag) != "name"):
            return tag, value
        if alone and all(map(str.isdigit, columns.samples[tag])):  # numbered channels
            return tag, value
    return None, value


def _may_be_tags(column: str, cells: Cells) -> bool:
    return not cells.named or bool(names.called(names.TAG_WORDS, [column]))


def _point_out_turns(cells: Cells, labels: list[str], context: Context) -> None:
    """Systems that report at times of their own show only as a label that takes turns."""
    for column in labels:
        text = cells.text(column)
        changes = (text != text.shift()).sum()
        if 1 < text.n_unique() <= len(text) / 2 and changes > TURNS_SHARE * (len(text) - 1):
            context.notes.say(
                f"All rows are read as one system, though {quoted(column)} takes turns between "
                "some names. If they are systems, name the column in input.system."
            )


def _given(cells: Cells, key: str, setting: Names | None) -> list[str]:
    columns, found = cells.names, []
    for wanted in (
        (setting,) if isinstance(setting, str) and setting in columns else listed(setting)
    ):
        column = names.find(wanted, columns)
        if column is None:
            raise InputError(
                f"{cells.file}: has no column {quoted(wanted)}, which {key} names. "
                f"It has {some(columns)}."
            )
        found.append(column)
    return found


def _sample(cells: Cells, column: str, missing: Missing) -> list[str]:
    """Return some cells from all over the block."""
    present = cells.column(column).drop_nulls()
    for step in (max(len(present) // SAMPLE_CELLS, 1), 1):
        text = present.gather_every(step).cast(pl.String)
        if sample := [cell.strip() for cell in text if cell not in missing][: 2 * SAMPLE_CELLS]:
            return sample
    return []


def _counts_rows(cells: Cells, column: str) -> bool:
    if not cells.named or not _ROW_NUMBERS.fullmatch(column):
        return False
    return set(cells.steps(column)) in ({1}, {-1})


def _parting_column(cells: Cells, keys: list[str], candidates: list[str]) -> str | None:
    """Return the column that tells apart the rows which share their keys, if many do."""

    def distinct(columns: list[str]) -> int:
        return cells.columns(columns).n_unique()

    if not candidates or (groups := distinct(keys)) > DISTINCT_SHARE * len(cells):
        return None
    for column in sorted(candidates, key=lambda column: distinct([column])):
        recurs = distinct([column]) <= max(len(cells) / 2, len(cells) / groups)
        if recurs and distinct([*keys, column]) > DISTINCT_SHARE * len(cells):
            return column
    return None
