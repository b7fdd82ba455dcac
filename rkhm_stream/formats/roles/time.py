"""Finds the columns that hold the time: those that advance steadily."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rkhm_stream.formats import names, spellings
from rkhm_stream.formats.roles.sample import Sample
from rkhm_stream.formats.spellings import DAY_SECONDS, mostly
from rkhm_stream.readings import Floats

STEADY_SHARE = 0.9  # of steps in one direction, for plain numbers to pass as a time
ORDERED_SHARE = 0.65  # for dates: they may come late, or series after series, but not at random
HOUR_SECONDS = 3600
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_TIME_WITHIN = re.compile(r"(?i)time|date|datum|epoch|zeit|^t$")
_AMOUNT = re.compile(r"(?i)total|count|byte|octet|packet|sum|size|mem")


class Form(IntEnum):
    """From the least that a column can say of the time to the most."""

    TIME_OF_DAY = 0
    DATE = 1
    CALENDAR_FIELDS = 2
    OTHER = 3  # elapsed time, or a spelling that the user is asked for
    UNIX = 4
    DATE_AND_TIME_OF_DAY = 5
    TIMESTAMP = 6


class _Candidate(NamedTuple):
    columns: tuple[str, ...]
    form: Form


def time_columns(sample: Sample, columns: list[str], any_name: bool = True) -> list[str]:
    """Return one column, a date and a time of day, the fields of a calendar, or none.

    One record does not show that a date advances. Without `any_name`, its name must say so.
    """
    named = names.called(names.TIME_WORDS, columns)
    others = [c for c in columns if c not in named and (any_name or names.says_when(c))]
    candidates = list(_candidates(sample, named, others))
    if sample.length > 1:
        candidates = _plausible(sample, candidates, named)
        candidates += _unix_times(sample, others, candidates)

    def rank(candidate: _Candidate) -> tuple[int, ...]:
        columns, form = candidate
        steps, is_named = _steps(sample, columns), bool(set(columns) & set(named))
        advances = bool(len(steps)) + (_one_way(steps) >= ORDERED_SHARE)
        even = 0 if is_named else (_one_way(steps) >= STEADY_SHARE) + _is_even(steps)
        return advances, min(form, Form.CALENDAR_FIELDS), is_named, form != Form.OTHER, even, form

    if len(candidates) > 1:
        return list(max(candidates, key=rank).columns)
    return list(candidates[0].columns) if candidates else []


def _candidates(sample: Sample, named: list[str], others: list[str]) -> Iterator[_Candidate]:
    columns = [column for column in named + others if sample.cells(column)]
    spelled = [c for c in columns if not sample.is_numeric(c) or _TIME_WITHIN.search(c)]
    clocks = [c for c in spelled if mostly([*map(spellings.is_clock, sample.cells(c))])]
    dated = [c for c in spelled if _holds_dates(c, sample.cells(c))]
    # 18.00.00 looks like both: it is the time of day if there is a date besides.
    dated = [column for column in dated if column not in clocks] or dated
    clocks = [column for column in clocks if column not in dated[:1]]
    hours = names.called(("hour", "hr", "time", "stunde", "hhmm"), columns)
    hours = [c for c in hours if all(map(spellings.is_compact_clock, sample.cells(c)))]
    for column in dated:
        if any(map(spellings.has_time_of_day, sample.cells(column))):
            yield _Candidate((column,), Form.TIMESTAMP)
            continue
        for of_day in (clocks or [hour for hour in hours if hour != column])[:2]:
            yield _Candidate((column, of_day), Form.DATE_AND_TIME_OF_DAY)
        yield _Candidate((column,), Form.DATE)
    yield from (_Candidate((column,), Form.TIME_OF_DAY) for column in clocks)
    fields = [names.called((field,), columns)[:1] for field in CALENDAR] + [[]]
    if (count := fields.index([])) >= 3:
        yield _Candidate(tuple(found[0] for found in fields[:count]), Form.CALENDAR_FIELDS)
    for column in columns:
        is_taken = column in dated + clocks or (dated and not clocks and column in hours)
        if not is_taken and (form := _numeric_form(sample, column, column in named)):
            yield _Candidate((column,), form)


def _holds_dates(column: str, cells: list[str]) -> bool:
    if mostly([spellings.is_date(cell) or spellings.is_yearless(cell) for cell in cells]):
        return True
    if not _TIME_WITHIN.search(column):
        return False
    whole_days = all(map(str.isdigit, cells)) and spellings.is_serial(column, cells)
    return whole_days or spellings.are_compact_dates(cells)


def _numeric_form(sample: Sample, column: str, is_named: bool) -> Form | None:
    is_unix = mostly([*map(spellings.is_unix_time, sample.cells(column))])
    if is_named and (is_unix or not sample.is_numeric(column)):
        return Form.UNIX if is_unix else Form.OTHER
    sounds_so = _TIME_WITHIN.search(column) or names.says_when(column) or not sample.named
    if is_named or (is_unix and sounds_so):
        steps = _number_steps(sample, column)
        if not steps.any() or _one_way(steps[steps != 0]) >= STEADY_SHARE:
            return Form.UNIX if is_unix else Form.OTHER
    elif names.plain(column) in ("t", "seconds", "elapsed"):  # T is as often a temperature
        steps = _number_steps(sample, column)
        if len(steps) > 1 and np.ptp(steps) < np.min(steps):
            return Form.OTHER
    return None


def _plausible(sample: Sample, candidates: list[_Candidate], named: list[str]) -> list[_Candidate]:
    """Drop the dates that only label the rows, and the times of events within a day's row."""
    dates = (own for own, form in candidates if form == Form.DATE)
    daily = next((own for own in dates if len(_steps(sample, own)) == sample.length - 1), None)

    def is_plausible(columns: tuple[str, ...], form: Form) -> bool:
        if columns[-1] in named or form == Form.OTHER:
            return True
        if (form == Form.DATE or sample.records) and len(set(sample.cells(columns[-1]))) == 1:
            return False
        if form == Form.DATE or daily is None:
            return True
        if daily[0] not in named and not _is_even(_steps(sample, daily)):
            return True
        of_day = sample.seconds(columns) - sample.seconds(daily)
        return mostly(list(np.abs(of_day - of_day[0]) <= HOUR_SECONDS), STEADY_SHARE)

    return [candidate for candidate in candidates if is_plausible(*candidate)]


def _unix_times(sample: Sample, columns: list[str], found: list[_Candidate]) -> list[_Candidate]:
    """Under any other name, such a column may as well be a counter. So it is the last resort."""
    if any(form > Form.DATE and len(_steps(sample, own)) for own, form in found):
        return []
    dates = [sample.seconds(own) for own, form in found if form == Form.DATE]

    def is_time(column: str) -> bool:
        steps, times = _steps(sample, (column,)), sample.seconds((column,))
        if len(steps) < 2 or _one_way(steps) < STEADY_SHARE:
            return False
        if dates:
            return any(mostly(list(np.abs(times - days) < 2 * DAY_SECONDS)) for days in dates)
        return not _AMOUNT.search(column) and bool(np.median(np.abs(steps)) <= DAY_SECONDS)

    sized = (c for c in columns if mostly([*map(spellings.is_unix_time, sample.cells(c))]))
    return [_Candidate((column,), Form.UNIX) for column in sized if is_time(column)]


def _steps(sample: Sample, columns: tuple[str, ...]) -> Floats:
    """Return the steps from each time to the next other one."""
    seconds = sample.seconds(columns)
    steps: Floats = np.diff(seconds[~np.isnan(seconds)])
    return steps.compress(steps != 0)


def _number_steps(sample: Sample, column: str) -> Floats:
    numbers = sample.numbers(column)
    return np.diff(numbers[~np.isnan(numbers)])


def _one_way(steps: Floats) -> float:
    return float(max(np.sum(steps > 0), np.sum(steps < 0)) / max(len(steps), 1))


def _is_even(steps: Floats) -> bool:
    """A clock keeps its step to within a hundredth; the times of daily peaks do not."""
    usual = np.median(steps) if len(steps) else np.nan
    return mostly(list(np.abs(steps - usual) <= abs(usual) / 100))
