"""Finds the columns of a table that hold its time."""

from __future__ import annotations

import re

import numpy as np

from rkhm_stream.formats import names
from rkhm_stream.formats.tables.cells import Cells, mostly
from rkhm_stream.formats.tables.dates import MIDNIGHT, is_clock, is_compact_date, is_date
from rkhm_stream.formats.tables.numeric_times import is_serial
from rkhm_stream.formats.tables.quantities import is_quantity

Samples = dict[str, list[str]]

STEADY_SHARE = 0.9  # of steps, in one direction, for numbers to pass as a time
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_UNIX_NOW = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?")
_TIME_WITHIN = re.compile(r"(?i)time|date|datum|epoch|zeit|^t$")


def time_columns(cells: Cells, samples: Samples) -> list[str]:
    """Return one column, a date and a time of day, the fields of a calendar, or none."""
    named = names.called(names.TIME_WORDS, samples)
    candidates = named + [column for column in samples if column not in named]
    clocks = [column for column in candidates if mostly([*map(is_clock, samples[column])])]
    dated = [column for column in candidates if _holds_dates(column, samples[column])]
    # 18.00.00 looks like both: it is the time of day if there is a date besides.
    dated = [column for column in dated if column not in clocks] or dated
    clocks = [column for column in clocks if column not in dated[:1]]
    whole = [column for column in dated if any(map(_has_time_of_day, samples[column]))]
    if whole and (whole[0] in named or not named):
        return whole[:1]
    if dated and not whole and (of_day := clocks or _hours(samples)):
        return [dated[0], of_day[0]]
    for column in candidates:
        if column not in dated + clocks and _holds_numeric_times(cells, column, samples[column]):
            return [column]
    # A date that never changes is a label, or a version such as 1.2.10.
    dated = [c for c in dated if c in named or len(set(samples[c])) > 1 or len(cells) == 1]
    return (whole or dated)[:1] or _calendar(samples) or clocks[:1]


def _holds_dates(column: str, sample: list[str]) -> bool:
    if mostly([*map(is_date, sample)]):
        return True
    if not _TIME_WITHIN.search(column):
        return False
    whole_days = all(map(str.isdigit, sample)) and is_serial(column, sample)
    return whole_days or mostly([*map(is_compact_date, sample)])


def _has_time_of_day(cell: str) -> bool:
    return re.search(r"\d:\d|T\d|\d{12}|\d{4} \d", re.sub(MIDNIGHT, "", cell)) is not None


def _hours(samples: Samples) -> list[str]:
    called = names.called(("hour", "hr", "time", "stunde"), samples)
    return [c for c in called if mostly([x.isdigit() and len(x) <= 2 for x in samples[c]])]


def _calendar(samples: Samples) -> list[str]:
    columns: list[str] = []
    for field in CALENDAR:
        if not (found := names.called((field,), samples)):
            break
        columns.append(found[0])
    return columns if len(columns) >= 3 else []


def _holds_numeric_times(cells: Cells, column: str, sample: list[str]) -> bool:
    is_unix = mostly([_UNIX_NOW.fullmatch(cell) is not None for cell in sample])
    if sample and names.called(names.TIME_WORDS, [column]):
        # Text under such a name is a time too, whose spelling the user is then asked for.
        return is_unix or not mostly([*map(is_quantity, sample)]) or _is_steady(cells, column)
    if is_unix and (_TIME_WITHIN.search(column) or not cells.named):
        return _is_steady(cells, column)
    if names.plain(column) in ("t", "seconds", "elapsed"):  # T is as often a temperature
        steps = cells.steps(column)
        return len(steps) > 1 and bool(np.ptp(steps) < np.min(steps))
    return False


def _is_steady(cells: Cells, column: str) -> bool:
    steps = cells.steps(column)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) >= STEADY_SHARE * (rises + falls))
