"""Points: what a record says of one system at one time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from rkhm_stream.formats.limits import (
    MAX_NAME_LENGTH,
    MAX_VARIABLES,
    RejectedRecord,
    check_name,
    quoted,
    too_many_variables,
)
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.names import (
    SYSTEM_WORDS,
    Ignored,
    called,
    clean,
    given_system,
    series_name,
)
from rkhm_stream.formats.times import TimeReader, clamped
from rkhm_stream.readings import SECOND
from rkhm_stream.settings.input import InputSettings, listed

CACHED_NAME_SETS = 2048  # names repeat in every record, so they are checked once
CACHED_CHARACTERS = 8192  # and only sets this small are kept, which bounds the cache

# A "counter" is a running total, and a "delta" holds only for the time since the last report. A
# "sum" is the running total of what `x.count` counts, and is watched as the recent `x.mean`.
Kind = Literal["counter", "gauge", "delta", "sum"]


class Point(NamedTuple):
    """`is_part` marks the formats that spread a reading over records as a matter of course.

    `kinds` has the types that the source declares, and `quality` a numeric code of quality.
    """

    system: str
    time: int | None
    names: tuple[str, ...]
    values: list[float]
    is_part: bool
    kinds: Mapping[str, Kind] | None = None
    quality: int | None = None


class PointMaker:
    """Applies the input settings and the limits, alike for every record format."""

    def __init__(
        self, settings: InputSettings, ignored: Ignored, last_time: Callable[[str], int | None]
    ) -> None:
        self.settings = settings
        self.missing = Missing(settings)
        self.times = TimeReader(settings)
        self.system_keys = None if settings.system is None else listed(settings.system)
        self.left_out: set[str] = set()  # some names of fields that held no number
        self._ignored = ignored
        self._last_time = last_time
        self._grid = round(settings.join_seconds * SECOND)
        self._checked: dict[tuple[str, ...], tuple[tuple[str, ...], list[int] | None]] = {}

    def point(
        self, system: str, time: object, fields: Mapping[str, float], is_part: bool = False
    ) -> Point:
        """`time` is as the record spells it, or None."""
        system = _system_name(system) or self.settings.default_system
        if len(fields) > MAX_VARIABLES and not self._ignored:
            raise too_many_variables(system)
        spelled = tuple(fields)
        names, kept = self._checked.get(spelled) or self._check(system, spelled)
        values = list(fields.values())
        if kept is not None:
            values = [values[index] for index in kept]
        if self.missing.numbers:
            values = [math.nan if value in self.missing.numbers else value for value in values]
        moment = None if time is None else self.time(time, system)
        return Point(system, moment, names, values, is_part)

    def time(self, spelled: object, system: str) -> int:
        moment = self.times.read(spelled, self._last_time(system))
        if self._grid:
            moment = clamped((moment + self._grid // 2) // self._grid * self._grid)
        return moment

    def tagged(
        self,
        key: str,
        tags: Mapping[str, str],
        time: object,
        fields: Mapping[str, float],
        kinds: Mapping[str, Kind] | None = None,
    ) -> Point:
        """Return a part whose tags name its system; the other tags tell its variables apart."""
        if self.system_keys is None:
            chosen = _system_tag(tuple(tags))
        else:
            chosen = given_system(self.system_keys, tags)
        system = "/".join(tags[tag] for tag in chosen) or key
        others = {tag: value for tag, value in tags.items() if tag not in chosen}
        return self.part(system, others, time, fields, kinds)

    def part(
        self,
        system: str,
        tags: Mapping[str, str],
        time: object,
        fields: Mapping[str, float],
        kinds: Mapping[str, Kind] | None = None,
    ) -> Point:
        suffix = series_name("", tags)
        if len(suffix) > MAX_NAME_LENGTH:
            check_name(suffix)
        named = {name + suffix: value for name, value in fields.items()}
        point = self.point(system, time, named, is_part=True)
        if not kinds:
            return point
        return point._replace(kinds={clean(name + suffix): kind for name, kind in kinds.items()})

    def leave_out(self, name: str) -> None:
        if len(self.left_out) < MAX_VARIABLES:
            self.left_out.add(name[:100])

    def _check(
        self, system: str, spelled: tuple[str, ...]
    ) -> tuple[tuple[str, ...], list[int] | None]:
        places: dict[str, int] = {}
        for index, name in enumerate(map(clean, spelled)):
            if name in self._ignored:
                continue
            check_name(name)
            if places.setdefault(name, index) != index:
                raise RejectedRecord("bad_name", f"the variable {quoted(name)} is given twice")
            if len(places) > MAX_VARIABLES:
                raise too_many_variables(system)
        checked = tuple(places), None if len(places) == len(spelled) else list(places.values())
        if len(self._checked) >= CACHED_NAME_SETS:
            self._checked.clear()
        if sum(map(len, spelled)) <= CACHED_CHARACTERS:
            self._checked[spelled] = checked
        return checked


@lru_cache(maxsize=CACHED_NAME_SETS)
def _system_name(spelled: str) -> str:
    if spelled:
        check_name(spelled)
    return clean(spelled)


def _system_tag(tags: tuple[str, ...]) -> Sequence[str]:
    if "host" in tags and "system" not in tags:  # Telegraf's usual case, without the search
        return ("host",)
    return called(SYSTEM_WORDS, tags)[:1]
