"""JSON readings: an object with `values`, one whose fields are the variables, or tag and value."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rkhm_stream.formats import names
from rkhm_stream.formats.booleans import BOOLEANS
from rkhm_stream.formats.json_roles import FieldRoles, Object, spelled, time_of
from rkhm_stream.formats.limits import (
    MAX_NAME_LENGTH,
    RejectedRecord,
    check_fields,
    check_name,
    not_a_number,
    quoted,
)
from rkhm_stream.formats.points import Point, PointMaker
from rkhm_stream.formats.roles.quality import quality_code
from rkhm_stream.formats.roles.step import Roles


def reading_point(
    record: Object, key: str, maker: PointMaker, finder: FieldRoles, any_name: bool = False
) -> Point:
    """With `any_name`, a date may be the time whatever its field is called."""
    values = record.get("values")
    if "values" in record:
        if not isinstance(values, dict):
            raise RejectedRecord("no_values", '"values" is not an object of names and numbers')
        record = {name: value for name, value in record.items() if name != "values"}
    fields = flattened(record)
    if isinstance(fields.get("system"), list | bool) and maker.system_keys is None:
        raise RejectedRecord("bad_name", f"the system {quoted(fields['system'])} is not a name")
    roles = finder.of_file
    if roles is None or values is not None or not _fits(roles, fields):
        roles = finder.of(fields, bool(key), any_name)
    time, system = time_of(fields, roles.time), _joined(fields, roles.system)
    # Only "system" itself outranks the record's key: the other names are guesses.
    if key and maker.system_keys is None and [*map(names.plain, roles.system)] != ["system"]:
        system = key
    system = system or key
    if values is not None:
        return maker.point(system, time, _numbers(flattened(values), maker, strict=True))
    for quality in roles.qualities:
        if quality.is_bad(spelled(fields.get(quality.column))):
            fields |= dict.fromkeys(fields.keys() & quality.values)
    if roles.tags:
        others = {tag: text for tag in roles.tags[1:] if (text := _joined(fields, [tag]))}
        tag = names.series_name(_joined(fields, roles.tags[:1]), others)
        value = number(tag, fields[roles.values[0]], maker, strict=False)
        point = maker.point(system, time, {} if value is None else {tag: value}, is_part=True)
        codes = (quality_code(spelled(fields.get(q.column))) for q in roles.qualities)
        return point._replace(quality=next(codes)) if roles.qualities else point
    for name in *roles.time, *roles.system, *roles.unwatched:
        fields.pop(name, None)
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


def flattened(fields: Object, prefix: str = "") -> Object:
    """Return nested objects as one new object, with dots in the names."""
    check_fields(len(fields))
    if not prefix and dict not in map(type, fields.values()):
        return dict(fields)
    if len(prefix) > MAX_NAME_LENGTH:
        check_name(prefix)
    flat = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = value
        check_fields(len(flat))
    return flat


def _fits(roles: Roles, fields: Object) -> bool:
    """Say whether a record is like the first ones of its file."""
    needed = (*roles.time, *roles.system[:1], *roles.tags[:1], *(roles.tags and roles.values))
    return all(map(fields.__contains__, needed))


def _joined(fields: Object, keys: Sequence[str]) -> str:
    return "/".join([str(fields[key]) for key in keys if fields.get(key) is not None])


def _numbers(fields: Object, maker: PointMaker, strict: bool) -> dict[str, float]:
    numbers = {}
    for name, value in fields.items():
        found = value if type(value) is float else number(name, value, maker, strict)
        if found is not None:
            numbers[name] = found
    if not numbers:
        raise RejectedRecord("no_values", "the record has no numeric field")
    return numbers
