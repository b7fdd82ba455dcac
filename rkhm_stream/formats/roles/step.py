"""The roles, decided in order: the time, the series, quality codes, and what is not watched."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.formats import names
from rkhm_stream.formats.roles.bookkeeping import is_bookkeeping
from rkhm_stream.formats.roles.quality import Quality, qualities
from rkhm_stream.formats.roles.sample import Sample, steps_within
from rkhm_stream.formats.roles.series import SeriesFinder
from rkhm_stream.formats.roles.time import time_columns


@dataclass(frozen=True)
class Given:
    """What the settings say, in the sample's own names. None leaves a role to be found."""

    time: list[str] | None
    system: list[str] | None
    ignored: names.Ignored
    kept: names.Ignored
    any_name: bool = True  # whether a column of dates may be the time whatever its name
    keyed: bool = False  # whether a record's key already names its system


@dataclass(frozen=True)
class Roles:
    """In a long table, `tags` name the variable that its one column of `values` holds.

    `spare` are labels that name nothing so far, and `turns` those of them that take turns.
    """

    time: list[str]
    system: list[str]
    tags: list[str]
    values: list[str]
    qualities: list[Quality]
    unwatched: list[str]
    spare: list[str]
    turns: list[str]


def find_roles(sample: Sample, given: Given) -> Roles:
    taken = {*(given.time or ()), *(given.system or ())}
    columns = [c for c in sample.names if c not in taken and c not in given.ignored]
    kept = {column for column in columns if column in given.kept}
    free = [column for column in columns if column not in kept]
    time = time_columns(sample, free, given.any_name) if given.time is None else given.time
    times = sample.seconds(tuple(time)) if time else None
    free = [column for column in free if column not in time]
    system = _named_system(sample, free) if given.system is None else given.system
    free = [column for column in free if column not in system]

    def bookkeeping(keys: list[str]) -> list[str]:
        series = sample.groups(keys)
        return [
            c for c in free if sample.is_numeric(c) and is_bookkeeping(sample, c, times, series)
        ]

    unwatched, value = bookkeeping(system), _value_column(sample, free)
    coded = {quality.column for quality in qualities(sample, free, value)}
    free = [column for column in free if column not in coded]
    numeric = [c for c in columns if (c in kept or c in free) and sample.is_numeric(c)]
    measured = [column for column in numeric if column not in unwatched]
    finder = SeriesFinder(sample, times, measured)
    extras = [column for column in measured if column != value]
    tags = _named_tag(sample, free, value, extras, given)
    one_value = value is not None and all(map(finder.is_label, extras))
    keys = finder.keys(system + tags, [c for c in free if c not in (*tags, value)], one_value)

    extras = [column for column in extras if column not in tags + keys]
    if keys and not tags:
        named = names.called(names.TAG_WORDS, keys)
        if value is None and len(extras) == 1 and (named or not sample.named):
            value = extras.pop()
        series = sample.groups(system + keys)
        if value and not any(steps_within(sample.numbers(c), series).any() for c in extras):
            tags = named[:1] or [max(keys, key=lambda key: sample.codes(key).max())]
    for key in [key for key in keys if key not in tags]:
        if tags and (given.system is not None or not _is_device(sample, key, tags)):
            tags = [*tags, key]
        elif given.system is None:
            system = [*system, key]
    if keys:
        unwatched = bookkeeping(system + tags)
    used = {*time, *system, *tags}
    rest = [column for column in columns if column not in used]
    judges = qualities(sample, [c for c in rest if c not in kept], value if tags else None)
    unwatched = [column for column in unwatched if column not in used and column != value]
    unwatched += [quality.column for quality in judges]
    values = [value] if tags and value else [column for column in rest if column not in unwatched]
    spare = [c for c in free if c not in used and c != value and finder.is_label(c)][:20]
    turns = [c for c in spare if sample.is_text(c) and not system + tags and finder.takes_turns(c)]
    return Roles(time, system, tags, values, judges, unwatched, spare, turns)


def _named_system(sample: Sample, columns: list[str]) -> list[str]:
    for column in names.called(names.SYSTEM_WORDS, columns):
        numbered = sample.is_digits(column) and names.may_number_systems(column, sample.names)
        if sample.is_text(column) or numbered:
            return [column]
    return []


def _value_column(sample: Sample, columns: list[str]) -> str | None:
    """Return the column whose name says that it holds values, but not of what."""
    found = names.called(names.VALUE_WORDS, columns)
    if not found:
        found = [c for c in columns if names.plain(c).endswith(("value", "wert"))]
        found = found or names.called(("state",), columns)
        others = (c for c in columns if c not in found and sample.is_numeric(c))
        whole = (sample.is_whole(c) for c in others if not names.says_when(c))
        if len(found) > 1 or not all(whole):
            return None
    return next(iter(found), None)


def _named_tag(
    sample: Sample, columns: list[str], value: str | None, extras: list[str], given: Given
) -> list[str]:
    """Return the column that makes a table long by its name alone."""
    if value is None:
        return []
    is_plain_value = names.called(names.VALUE_WORDS, [value])
    tags = names.called(names.TAG_WORDS, columns) if is_plain_value else []
    if sample.records and sample.length == 1 and not given.keyed:  # no other row can show it
        tags += [c for c in columns if names.may_name_tags(c) and sample.is_text(c)]
    for tag in tags:
        alone = all(column == tag for column in extras)
        is_name = sample.is_text(tag) or (sample.is_digits(tag) and names.is_id(tag))
        # Further numbers in a record are its own variables; in a table they describe the value.
        if is_name and (alone or not (sample.records or names.plain(tag) == "name")):
            return [tag]
        if alone and sample.is_digits(tag) and not sample.records:  # numbered channels
            return [tag]
    return []


def _is_device(sample: Sample, key: str, tags: list[str]) -> bool:
    """Say whether a further key of a long table has several tags under one of its names."""
    if names.plain(key) == "measurement" or not all(sample.text(key, slice(None))):
        return False
    pairs = np.unique(np.column_stack([sample.codes(key), sample.groups(tags)]), axis=0)
    if np.bincount(pairs[:, 0]).max() >= 2:
        return True
    return not pairs[:, 1].any() and not names.may_name_tags(key)  # they share their one tag
