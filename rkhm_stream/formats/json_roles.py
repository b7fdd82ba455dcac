"""The roles of JSON fields: from a file's first records, or else from one record alone."""

from __future__ import annotations

import math
import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from rkhm_stream.formats import names, spellings
from rkhm_stream.formats.limits import MAX_VARIABLES, RejectedRecord, quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.roles.quality import GOOD
from rkhm_stream.formats.roles.sample import Sample
from rkhm_stream.formats.roles.step import Given, Roles, find_roles
from rkhm_stream.formats.times import TimeReader
from rkhm_stream.readings import SECOND, Floats
from rkhm_stream.settings.input import InputSettings, listed

Object = dict[str, Any]

CACHED_SHAPES = 512
CACHED_CHARACTERS = 8192
MOST_TEXTS = 50  # of a record's fields of text, only the first can have a role
_MAY_BE_TIME = re.compile(r"\d\d?:\d|\d{1,4}[-/.]\d\d?[-/.]\d|\d{8}T")
_NUMBER_STARTS = frozenset("0123456789+-.")
_JUDGES = re.compile("(?i)good|bad")
_UNIX_RANGES = [bound * 10**digits for digits in (9, 12, 15, 18) for bound in (1, 3)]
_TYPES: dict[type, type] = {int: float, float: float, str: str}
_ONES = bytes.maketrans(b"23456789", b"11111111")


class RecordSample(Sample):
    def __init__(self, records: Sequence[Object], settings: InputSettings) -> None:
        keys: dict[str, Any] = {}
        for record in records:
            keys |= record
        super().__init__(list(keys), len(records), Missing(settings), named=True, records=True)
        self._records, self._settings = records, settings

    def text(self, column: str, rows: slice) -> list[str]:
        return [spelled(record.get(column)) for record in self._records[rows]]

    def is_text(self, column: str) -> bool:
        """A name in quotes is text, even if it looks like a number."""
        is_name = names.called((*names.SYSTEM_WORDS, *names.TAG_WORDS), [column])
        return super().is_text(column) or bool(
            is_name and type(self._records[0].get(column)) is str
        )

    def _seconds(self, columns: tuple[str, ...]) -> Floats:
        reader, seconds = TimeReader(self._settings), np.full(self.length, np.nan)
        for row, record in enumerate(self._records):
            try:
                seconds[row] = reader.read(time_of(record, columns), None) / SECOND
            except RejectedRecord:
                continue
        return seconds


class FieldRoles:
    """A record's own roles follow from its keys and the kinds of their values, and nothing else."""

    def __init__(self, settings: InputSettings) -> None:
        self.of_file: Roles | None = None
        self._settings = settings
        self._kept = names.Ignored(listed(settings.keep))
        self._shapes = lru_cache(CACHED_SHAPES)(self._shape)
        self._roles = lru_cache(CACHED_SHAPES)(self._find)

    def survey(self, records: Sequence[Object], are_all: bool) -> None:
        """Decide from a file's first records, which show more than any one of them."""
        sample = RecordSample(records, self._settings)
        if len(records) > 1 and len(sample.names) <= 2 * MAX_VARIABLES:
            try:
                given = self._given(dict.fromkeys(sample.names))
            except RejectedRecord:
                return
            roles = find_roles(sample, given)
            if roles.time and np.isnan(sample.seconds(tuple(roles.time))).all():
                roles = find_roles(sample, replace(given, time=given.time or []))
            if not are_all and not roles.tags and self.of(records[0]).tags:
                return  # one tag may fill the start of a file, so its field's name decides
            self.of_file = roles

    def of(self, fields: Object, keyed: bool = False, any_name: bool = False) -> Roles:
        keys, types = tuple(fields), tuple(map(_TYPES.get, map(type, fields.values())))
        small = len(keys) <= MAX_VARIABLES and sum(map(len, keys)) <= CACHED_CHARACTERS
        telling, example = (self._shapes if small else self._shape)(keys, types)
        cells = tuple([(key, _kind(fields[key])) for key in telling])
        return (self._roles if small else self._find)(cells + example, keyed, any_name)

    def _shape(
        self, keys: tuple[str, ...], types: tuple[type | None, ...]
    ) -> tuple[list[str], tuple[tuple[str, float], ...]]:
        """Return the keys that may have a role, and one measurement to stand for all the others."""
        settings = self._settings
        given = {names.find(n, keys) for n in (*listed(settings.time), *listed(settings.system))}
        texts = [key for key, kind in zip(keys, types, strict=True) if kind is str][:MOST_TEXTS]
        given.update(texts)
        telling = [key for key in keys if key in given or names.may_have_role(key)]
        plain = set(keys).difference(telling)
        numbers = (k for k, kind in zip(keys, types, strict=True) if kind is float and k in plain)
        return telling, tuple((key, 0.5) for key in numbers)[:1]

    def _find(self, cells: tuple[tuple[str, Any], ...], keyed: bool, any_name: bool) -> Roles:
        fields = dict(cells)
        given = replace(self._given(fields), keyed=keyed, any_name=any_name)
        roles = find_roles(RecordSample([fields], self._settings), given)
        words = (*names.TIME_WORDS, *names.SYSTEM_WORDS)
        empty = [key for key in names.called(words, fields) if fields[key] is None]
        return replace(roles, unwatched=roles.unwatched + empty)

    def _given(self, fields: Object) -> Given:
        settings, time, system = self._settings, None, None
        if settings.time is not None:
            wanted = listed(settings.time)
            time = [key for name in wanted if (key := names.find(name, fields))]
            if len(time) < len(wanted):
                lacking = quoted(",".join(wanted))
                raise RejectedRecord(
                    "bad_time", f"the record lacks {lacking}, which input.time names"
                )
        if settings.system is not None:
            system = names.given_system(listed(settings.system), fields)
        return Given(time, system, names.Ignored(()), self._kept)


def _kind(value: object) -> object:
    """Return a value that stands for all of its kind."""
    if type(value) is str:
        if value[:1] not in _NUMBER_STARTS:
            return "Good" if _JUDGES.match(value) else "text" if value else None
        if len(value) < 40 and value.isascii() and _MAY_BE_TIME.match(value):
            return _date_kind(value.encode().translate(_ONES))
        try:
            return str(_kind(int(value) if value.isdigit() else float(value)))
        except ValueError:
            return "text"
    if type(value) is int or (type(value) is float and math.isfinite(value)):
        if bisect(_UNIX_RANGES, value) % 2:
            return 1_700_000_000
        return 0.5 if type(value) is float else GOOD if value == GOOD else 1
    return value if value is None or type(value) is bool else "text"


@lru_cache(CACHED_SHAPES)
def _date_kind(digits_alike: bytes) -> str:
    """Return a time of the same form. Its digits are only 0 and 1, so that forms are few."""
    pattern = digits_alike.decode()
    if spellings.is_clock(pattern):
        return "08:00:01"
    if spellings.is_date(pattern) or pattern[8:9] == "T":
        return "2000-01-01T08:00:01" if len(pattern) > len("2000-01-01") else "2000-01-01"
    return "text"


def spelled(value: object) -> str:
    if value is None:
        return ""
    return value.strip() if type(value) is str else str(value).lower()


def time_of(record: Object, keys: Sequence[str]) -> object:
    if len(keys) < 2:
        return record.get(keys[0]) if keys else None
    parts = [str(record.get(key)) for key in keys]
    if len(keys) == 2:
        return " ".join(parts)
    return "{}-{}-{} {}:{}:{}".format(*(part.zfill(2) for part in [*parts, "0", "0", "0"]))
