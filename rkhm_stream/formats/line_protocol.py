"""InfluxDB line protocol: `cpu,host=a usage=1.5,n=3i 1700000000000000000`."""

from __future__ import annotations

import re
from collections.abc import Container

from rkhm_stream.formats.limits import (
    RejectedRecord,
    check_fields,
    check_name,
    not_a_number,
    quoted,
)
from rkhm_stream.formats.points import Kind, Point, PointMaker

# Possessive repeats keep a long bad line from costing more than one pass.
_NAME = r"(?:[^\\,= ]++|\\.)++"
_TEXT = r"(?:[^\\, ]++|\\.)++"
_VALUE = r'"(?:[^\\"]++|\\.)*+"|[^", ]++'
_LINE = re.compile(
    rf"({_TEXT})((?:,{_NAME}={_TEXT})*+) +"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: +(-?\d{{1,30}}))?"
)
_TAG = re.compile(rf",({_NAME})=({_TEXT})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[-+]?(?i:nan|inf))[iu]?")
_KINDS: tuple[Kind, ...] = ("counter", "gauge")
_ESCAPE = re.compile(r"\\([,= \\])")
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)


def is_line_protocol(line: str) -> bool:
    return _LINE.fullmatch(line.strip()) is not None


def field_name(measurement: str, field: str) -> str:
    """A field called `value` says nothing that the measurement's name does not."""
    return measurement if field == "value" else f"{measurement}.{field}"


def field_kinds(measurement: str, fields: Container[str]) -> dict[str, Kind]:
    """Telegraf's Prometheus and OpenTelemetry inputs name a sample's field after its type."""
    return {name: kind for kind in _KINDS if (name := f"{measurement}.{kind}") in fields}


def line_points(text: str, key: str, maker: PointMaker) -> list[Point]:
    """Return a point for each line. Comments and empty lines give none."""
    lines = (line.strip() for line in text.split("\n"))
    return [_point(line, key, maker) for line in lines if line and not line.startswith("#")]


def _point(line: str, key: str, maker: PointMaker) -> Point:
    match = _LINE.fullmatch(line)
    if match is None:
        raise RejectedRecord(
            "malformed", f"{quoted(line)} is neither a JSON object nor line protocol"
        )
    measurement, tag_set, field_set, time = match.groups()
    measurement = _unescaped(measurement)
    tags = {_unescaped(tag): _unescaped(value) for tag, value in _TAG.findall(tag_set)}
    fields, spelled = {}, _FIELD.findall(field_set)
    check_name(measurement)
    check_fields(len(spelled))
    for field, value in spelled:
        name = field_name(measurement, _unescaped(field))
        if number := _NUMBER.fullmatch(value):
            fields[name] = float(number[1])
        elif value in _BOOLEANS and maker.settings.booleans:
            fields[name] = _BOOLEANS[value]
        elif value.startswith('"') or value in _BOOLEANS:
            maker.leave_out(name)
        else:
            raise not_a_number(name, value)
    is_typed = "counter=" in field_set or "gauge=" in field_set
    kinds = field_kinds(measurement, fields) if is_typed else None
    return maker.tagged(key, tags, time and int(time), fields, kinds)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
