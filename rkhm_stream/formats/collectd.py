"""collectd's JSON: a value list for each plugin and type, as write_kafka and write_http send it."""

from __future__ import annotations

import math

from rkhm_stream.formats.json_readings import strict_number
from rkhm_stream.formats.json_roles import Object
from rkhm_stream.formats.limits import RejectedRecord, check_fields, check_name
from rkhm_stream.formats.line_protocol import field_name
from rkhm_stream.formats.points import Kind, Point, PointMaker


def is_value_list(record: Object) -> bool:
    return "dsnames" in record and "plugin" in record and isinstance(record.get("values"), list)


def collectd_point(record: Object, key: str, maker: PointMaker) -> Point:
    """Variables are named `plugin.type.type_instance.dsname{plugin_instance=...}`."""
    values, sources = record["values"], record["dsnames"]
    types = record.get("dstypes") or [None] * len(values)
    if not all(isinstance(each, list) and len(each) == len(values) for each in (sources, types)):
        raise RejectedRecord("malformed", "values, dsnames and dstypes differ in length")
    check_fields(len(values))
    plugin, kind, instance = (record.get(part) for part in ("plugin", "type", "type_instance"))
    stem = ".".join(map(str, filter(None, (plugin, kind != plugin and kind, instance))))
    check_name(stem)
    fields: dict[str, float] = {}
    kinds: dict[str, Kind] = {}
    for source, source_type, value in zip(sources, types, values, strict=True):
        name = field_name(stem, str(source))
        fields[name] = number = strict_number(name, value, maker)
        # A derive or counter is a rate under StoreRates, and else a total. No record says which,
        # but a total is always a whole number.
        if source_type in ("gauge", "absolute") or math.isnan(number) or not number.is_integer():
            kinds[name] = "gauge"
    tags = {tag: str(record[tag]) for tag in ("host", "plugin_instance") if record.get(tag)}
    return maker.tagged(key, tags, record.get("time"), fields, kinds)
