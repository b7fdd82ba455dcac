"""Answers of APIs that hold a list of times, and lists of values beside it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from rkhm_stream.formats import names, spellings
from rkhm_stream.formats.json_readings import number
from rkhm_stream.formats.json_roles import Object
from rkhm_stream.formats.limits import RejectedRecord, check_fields, quoted
from rkhm_stream.formats.points import Point, PointMaker

_TIMES = (*names.TIME_WORDS, "times", "timestamps", "dates")
_VALUES = (*names.VALUE_WORDS, "values", "data")
_LABELS = ("label", "target", *names.TAG_WORDS, "id")


def array_points(record: Object, key: str, maker: PointMaker) -> list[Point] | None:
    """Return None for a record that has no list of times, or has a time of its own."""
    found = list(_series(record, {}))
    if not found or any(_is_scalar(record[k]) for k in names.called(names.TIME_WORDS, record)):
        return None
    owners = Counter(name for name, _ in {(_label(s), str(s.get("Id"))) for s, _, _ in found})
    points = []
    for series, time_key, outer in found:
        times, label = series[time_key], _label(series)
        lists = {k: v for k, v in series.items() if isinstance(v, list) and k != time_key}
        check_fields(len(lists))
        tags = {k: v for k, v in outer.items() if isinstance(v, str)}
        wanted = maker.system_keys or names.called(names.SYSTEM_WORDS, tags)[:1]
        tags = {k: tags[k] for name in wanted if (k := names.find(name, tags))}
        if owners[label] > 1:
            tags["Id"] = str(series.get("Id"))
        for field, values in lists.items():
            is_unnamed = bool(names.called(_VALUES, [field]))
            name = (label or field) if is_unnamed else f"{label}.{field}".lstrip(".")
            if len(values) != len(times):
                if is_unnamed:
                    raise RejectedRecord(
                        "malformed", f"{quoted(name)} has not a value for each time"
                    )
                continue
            for variable in (first := maker.tagged(key, tags, None, {name: 0})).names:
                for time, spelled in zip(times, values, strict=True):
                    if (value := number(name, spelled, maker, strict=False)) is not None:
                        points.append(maker.point(first.system, time, {variable: value}, True))
    return points


def _series(node: Any, outer: Object) -> Iterator[tuple[Object, str, Object]]:
    """Yield each object that has a list of times, with that list's key and the text around it."""
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict):
                yield from _series(item, outer)
        return
    nested = {key: value for key, value in node.items() if isinstance(value, list | dict)}
    if not nested:
        return
    texts = [key for key, value in node.items() if isinstance(value, str)]
    outer = dict([*outer.items(), *((key, node[key]) for key in texts)][-len(_LABELS) * 4 :])
    for key in names.called(_TIMES, nested):
        if isinstance(times := nested[key], list) and (not times or _is_time(times[0])):
            yield node, key, outer
            return
    for value in nested.values():
        yield from _series(value, outer)


def _label(series: Object) -> str:
    return next((series[k] for k in names.called(_LABELS, series) if type(series[k]) is str), "")


def _is_scalar(value: object) -> bool:
    return not isinstance(value, list | dict)


def _is_time(value: object) -> bool:
    return spellings.is_unix_time(str(value)) or (type(value) is str and spellings.is_date(value))
