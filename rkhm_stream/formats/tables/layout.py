"""Finds which columns of a table hold the time, the system and the variables."""

from __future__ import annotations

import re
from dataclasses import dataclass

import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats import names
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.notes import some
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.tables.cells import Cells, mostly
from rkhm_stream.formats.tables.quantities import is_quantity
from rkhm_stream.formats.tables.time_roles import CALENDAR, time_columns
from rkhm_stream.settings.input import Names, listed

SAMPLE_CELLS = 30
DISTINCT_SHARE = 0.8  # of rows: with fewer distinct times, some column must tell the rows apart
_ROW_NUMBERS = re.compile(r"(?i)column_1|unnamed: 0|index|__index_level_0__|row|no\.?|nr\.?|#|id")


@dataclass(frozen=True)
class Layout:
    """A long table has a `tag` column, which names the variable in its one `values` column."""

    time: list[str]
    system: list[str]
    values: list[str]
    tag: str | None = None
    quality: str | None = None


def find_layout(cells: Cells, context: Context) -> Layout:
    settings, missing = context.settings, Missing(context.settings)
    time = _given(cells, "input.time", settings.time)
    system = _given(cells, "input.system", settings.system)
    samples = {
        column: _sample(cells, column, missing)
        for column in cells.names
        if column not in time + system and column not in context.ignored
    }
    if len(time) > len(CALENDAR):
        raise InputError("input.time names more columns than a date and a time have fields.")
    if settings.time is None:
        time = time_columns(cells, samples)
    samples = {column: sample for column, sample in samples.items() if column not in time}
    numeric = [c for c, sample in samples.items() if mostly([*map(is_quantity, sample)])]
    text = [c for c, sample in samples.items() if sample and c not in numeric]
    if settings.system is None:
        system = [
            column
            for column in names.called(names.SYSTEM_WORDS, samples)
            if column in text or _numbers_systems(column, samples)
        ][:1]
    rest = [column for column in samples if column not in system]
    if rest and _counts_rows(cells, rest[0]):
        context.notes.say(f"Column {quoted(rest[0])} only numbers the rows, and is left out.")
        rest = rest[1:]
    tags = [c for c in names.called(names.TAG_WORDS, rest) if c in text or names.plain(c) != "name"]
    values = names.called(names.VALUE_WORDS, rest)[:1]
    tag = tags[0] if tags and values and _may_be_tags(tags[0], samples, text) else None
    others = [c for c in rest if c != tag and (c in text or _numbers_systems(c, samples))]
    if time and (parting := _parting_column(cells, [*time, *system, *filter(None, [tag])], others)):
        only = [column for column in numeric if column in rest and column != parting]
        if tag is None and len(only) == 1:
            tag, values = parting, only
        elif settings.system is None:
            system = [*system, parting]
    if tag is None:
        return Layout(time, system, [column for column in rest if column not in system])
    quality = next(iter(names.called(("quality", "status"), text)), None)
    if unused := [c for c in rest if c not in (tag, quality, *values, *system)]:
        context.notes.say(f"Left out of a long table: {some(unused)}.")
    return Layout(time, system, values, tag, quality)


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


def _numbers_systems(column: str, samples: dict[str, list[str]]) -> bool:
    whole = bool(samples[column]) and all(cell.isdigit() for cell in samples[column])
    return whole and names.may_number_systems(column, samples)


def _may_be_tags(column: str, samples: dict[str, list[str]], text: list[str]) -> bool:
    return column in text or all(cell.isdigit() for cell in samples[column])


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
