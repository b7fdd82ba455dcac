"""Finds which columns of a table hold the time, the system and the variables."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats import names
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.notes import some
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.tables.cells import Cells, mostly
from rkhm_stream.formats.tables.dates import is_clock, is_date
from rkhm_stream.formats.tables.quantities import is_quantity
from rkhm_stream.formats.tables.time_column import is_compact_date
from rkhm_stream.settings.input import Names, listed

SAMPLE_CELLS = 30
DISTINCT_SHARE = 0.8  # of rows: with fewer distinct times, some column must tell the rows apart
STEADY_SHARE = 0.9  # of steps, in one direction, for numbers to pass as a time
_UNIX_NOW = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?")
_ROW_NUMBERS = re.compile(r"(?i)column_1|unnamed: 0|index|__index_level_0__|row|no\.?|nr\.?|#|id")
_TIME_WITHIN = re.compile(r"(?i)time|date|epoch|zeit|^t$|^sec")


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
        for column in cells.frame.columns
        if column not in time + system and column not in context.ignored
    }
    if len(time) > 2:
        raise InputError("input.time names one column, or two: a date and a time of day.")
    if settings.time is None:
        time = _time_columns(cells, samples)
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
    columns, found = cells.frame.columns, []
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
    present = cells.frame[column].drop_nulls()
    for step in (max(len(present) // SAMPLE_CELLS, 1), 1):
        text = present.gather_every(step).cast(pl.String)
        if sample := [cell.strip() for cell in text if cell not in missing][: 2 * SAMPLE_CELLS]:
            return sample
    return []


def _time_columns(cells: Cells, samples: dict[str, list[str]]) -> list[str]:
    named = names.called(names.TIME_WORDS, samples)
    candidates = named + [column for column in samples if column not in named]
    clocks = [c for c in candidates if mostly([*map(is_clock, samples[c])])]
    dated = [
        column
        for column in candidates
        if mostly([*map(is_date, samples[column])])
        or (_TIME_WITHIN.search(column) and mostly([*map(is_compact_date, samples[column])]))
    ]
    # 18.00.00 looks like both: it is the time of day if there is a date besides.
    dated = [column for column in dated if column not in clocks] or dated
    clocks = [column for column in clocks if column not in dated[:1]]
    timed = [
        c for c in dated if any(re.search(r"\d:\d|T\d", _without_midnight(x)) for x in samples[c])
    ]
    if dated and not timed and clocks:
        return [dated[0], clocks[0]]
    if timed and (timed[0] in named or not named):
        return timed[:1]
    for column in candidates:
        sample = samples[column]
        is_unix = mostly([_UNIX_NOW.fullmatch(cell) is not None for cell in sample])
        if column in named and sample and column not in dated + clocks:
            if is_unix or _is_steady(cells, column) or not mostly([*map(is_quantity, sample)]):
                return [column]
        elif is_unix and (_TIME_WITHIN.search(column) or not cells.named):
            if _is_steady(cells, column):
                return [column]
        elif names.plain(column) in ("t", "seconds", "elapsed") and _is_steady(cells, column, 1.0):
            return [column]
    return (timed or dated or clocks)[:1]


def _without_midnight(cell: str) -> str:
    return re.sub(r"[T ]00:00(:00(\.0+)?)?$", "", cell)


def _numbers(cells: Cells, column: str) -> pl.Series:
    return cells.text(column).str.replace(",", ".").cast(pl.Float64, strict=False).drop_nulls()


def _is_steady(cells: Cells, column: str, share: float = STEADY_SHARE) -> bool:
    numbers = _numbers(cells, column).to_numpy()
    steps = np.diff(numbers)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if share == 1:  # a mere letter needs more proof: T is as often a temperature
        return rises == len(steps) > 1 and bool(np.ptp(steps) < np.min(steps))
    return len(numbers) > 0 and bool(max(rises, falls) >= share * (rises + falls))


def _counts_rows(cells: Cells, column: str) -> bool:
    if not cells.named or not _ROW_NUMBERS.fullmatch(column):
        return False
    steps = _numbers(cells, column).diff().drop_nulls()
    return len(steps) > 0 and bool((steps.abs() == 1).all()) and steps.n_unique() == 1


def _numbers_systems(column: str, samples: dict[str, list[str]]) -> bool:
    whole = bool(samples[column]) and all(cell.isdigit() for cell in samples[column])
    return whole and names.may_number_systems(column, samples)


def _may_be_tags(column: str, samples: dict[str, list[str]], text: list[str]) -> bool:
    return column in text or all(cell.isdigit() for cell in samples[column])


def _parting_column(cells: Cells, keys: list[str], candidates: list[str]) -> str | None:
    """Return the column that tells apart the rows which share their keys, if many do."""
    frame = cells.frame

    def distinct(columns: list[str]) -> int:
        return pl.DataFrame([frame[c].alias(str(i)) for i, c in enumerate(columns)]).n_unique()

    if not candidates or (groups := distinct(keys)) > DISTINCT_SHARE * len(frame):
        return None
    for column in sorted(candidates, key=lambda column: frame[column].n_unique()):
        recurs = frame[column].n_unique() <= max(len(frame) / 2, len(frame) / groups)
        if recurs and distinct([*keys, column]) > DISTINCT_SHARE * len(frame):
            return column
    return None
