"""JSON readings: an object with `values`, one whose fields are the variables, or tag and value."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

from rkhm_stream.formats import names
from rkhm_stream.formats.booleans import BOOLEANS
from rkhm_stream.formats.limits import (
    MAX_NAME_LENGTH,
    MAX_VARIABLES,
    RejectedRecord,
    check_fields,
    check_name,
    not_a_number,
    quoted,
)
from rkhm_stream.formats.points import CACHED_CHARACTERS, Point, PointMaker
from rkhm_stream.settings.input import listed

Object = dict[str, Any]


class _Roles(NamedTuple):
    """The keys that could play each role, the preferred first."""

    time: list[str]
    system: list[str]
    tag: list[str]
    value: list[str]


def reading_point(record: Object, key: str, maker: PointMaker) -> Point:
    fields = dict(record)
    values = fields.pop("values", None)
    if "values" in record and not isinstance(values, dict):
        raise RejectedRecord("no_values", '"values" is not an object of names and numbers')
    fields = _flattened(fields)
    small = len(fields) <= MAX_VARIABLES and sum(map(len, fields)) <= CACHED_CHARACTERS
    roles = (_roles if small else _roles.__wrapped__)(tuple(fields))
    time = _pop_time(fields, roles, maker)
    system = _pop_system(fields, roles, key, maker)
    if values is not None:
        return maker.point(system, time, _numbers(_flattened(values), maker, strict=True))
    tag = next((fields[name] for name in roles.tag if isinstance(fields.get(name), str)), None)
    if tag is not None and roles.value and not _has_other_numbers(fields, roles.value[0]):
        value = number(tag, fields[roles.value[0]], maker, strict=False)
        return maker.point(system, time, {} if value is None else {tag: value}, is_part=True)
    return maker.point(system, time, _numbers(fields, maker, strict=False))


def number(name: str, value: object, maker: PointMaker, strict: bool) -> float | None:
    """Return a field's number, NaN if it is missing, or None if it holds something else.

    With `strict`, text that has digits and is no number is refused: it may be a mangled one.
    """
    if type(value) is float:
        return value
    if value is None or (isinstance(value, str) and value in maker.missing):
        return math.nan
    if type(value) is int or (isinstance(value, str) and "_" not in value):
        try:
            return float(value)
        except OverflowError:
            return math.nan
        except ValueError:
            pass
    if maker.settings.booleans and isinstance(value, bool | str):
        truth = BOOLEANS.get(str(value).casefold())
        if truth is not None:
            return truth
    if strict and isinstance(value, str) and any(map(str.isdigit, value)):
        raise not_a_number(name, value)
    maker.leave_out(name)
    return None


def strict_number(name: str, value: object, maker: PointMaker) -> float:
    found = number(name, value, maker, strict=True)
    if found is None:
        raise not_a_number(name, value)
    return found


def _has_other_numbers(fields: Object, value_key: str) -> bool:
    others = fields.keys() - {value_key, "quality", "status"}
    return any(type(fields[name]) in (int, float) for name in others)


def _numbers(fields: Object, maker: PointMaker, strict: bool) -> dict[str, float]:
    found = ((name, number(name, value, maker, strict)) for name, value in fields.items())
    numbers = {name: value for name, value in found if value is not None}
    if not numbers:
        raise RejectedRecord("no_values", "the record has no numeric field")
    return numbers


def _flattened(fields: Object, prefix: str = "") -> Object:
    """Return nested objects as one, with dots in the names."""
    if len(prefix) > MAX_NAME_LENGTH:
        check_name(prefix)
    flat = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = value
        check_fields(len(flat))
    return flat


@lru_cache(maxsize=256)
def _roles(keys: tuple[str, ...]) -> _Roles:
    lists = names.TIME_WORDS, names.SYSTEM_WORDS, names.TAG_WORDS, names.VALUE_WORDS
    return _Roles(*(names.called(words, keys) for words in lists))


def _pop_time(fields: Object, roles: _Roles, maker: PointMaker) -> object:
    if maker.settings.time is None:
        dates = names.called(("date",), roles.time[1:]) if len(roles.time) > 1 else []
        keys = roles.time[:1]
        if dates and str(fields[keys[0]]).find(":") in (1, 2):  # the time of day alone
            keys.insert(0, dates[0])
    else:
        wanted = listed(maker.settings.time)
        keys = [key for name in wanted if (key := names.find(name, fields))]
        if len(keys) < len(wanted):
            lacking = quoted(",".join(wanted))
            raise RejectedRecord("bad_time", f"the record lacks {lacking}, which input.time names")
    parts = [fields.pop(key, None) for key in keys]
    return " ".join(map(str, parts)) if len(parts) > 1 else next(iter(parts), None)


def _pop_system(fields: Object, roles: _Roles, key: str, maker: PointMaker) -> str:
    if maker.system_keys is not None:
        parts = [fields.pop(name, None) for name in maker.given_system_keys(fields)]
        return "/".join(str(part) for part in parts if part is not None) or key
    for name in roles.system:
        value = fields.get(name)
        numbered = type(value) is int and names.may_number_systems(name, fields)
        if isinstance(value, str) or value is None or numbered:
            fields.pop(name, None)
            own = "" if value is None else str(value)
            # Only "system" itself outranks the record's key: the other names are guesses.
            return (own or key) if names.plain(name) == "system" else (key or own)
        if name == "system" and isinstance(value, list | bool):
            raise RejectedRecord("bad_name", f"the system {quoted(value)} is not a name")
    return key
