"""OpenTelemetry metrics (OTLP), as protobuf or as JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.common.v1.common_pb2 import AnyValue, KeyValue
from opentelemetry.proto.metrics.v1 import metrics_pb2

from rkhm_stream.formats import names
from rkhm_stream.formats.limits import (
    MAX_NESTING,
    RejectedRecord,
    check_fields,
    check_name,
    quoted,
    too_deep,
)
from rkhm_stream.formats.points import Kind, Point, PointMaker
from rkhm_stream.readings import SECOND

Tags = dict[str, str]

# The first of these that a resource has in full names its system.
_SYSTEMS = (
    *(("system",), ("host.name",), ("k8s.pod.name",), ("container.name",), ("k8s.node.name",)),
    *(("service.name", "service.instance.id"), ("service.name",), ("host.id",)),
)
# These tell a system's resources apart. The rest only describe them, and change with a deploy.
_PARTS = (
    *("service.name", "service.instance.id", "k8s.pod.name", "k8s.container.name"),
    *("container.name", "process.executable.name", "process.pid"),
)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def protobuf_points(data: bytes, key: str, maker: PointMaker) -> list[Point]:
    try:
        return _points(metrics_pb2.MetricsData.FromString(data), key, maker)
    except DecodeError as error:
        if "depth" in str(error).lower():
            raise too_deep() from None
        raise RejectedRecord("malformed", "the record is damaged, or not OTLP metrics") from None


def json_points(record: dict[str, Any], key: str, maker: PointMaker) -> list[Point]:
    message = metrics_pb2.MetricsData()
    try:
        json_format.ParseDict(record, message, ignore_unknown_fields=True)
    except (json_format.ParseError, OverflowError) as error:
        cause = quoted(str(error).rpartition(" field: ")[2].rstrip("."), 150)
        raise RejectedRecord("malformed", f"the record is not OTLP metrics: {cause}") from None
    return _points(message, key, maker)


def _points(message: metrics_pb2.MetricsData, key: str, maker: PointMaker) -> list[Point]:
    points = []
    for resource in message.resource_metrics:
        identity, parts = _identity(_tags(resource.resource.attributes), maker)
        system = "/".join(identity.values())
        for metric in (metric for scope in resource.scope_metrics for metric in scope.metrics):
            for sample, fields, kinds in _samples(metric):
                tags, time = parts | _tags(sample.attributes), sample.time_unix_nano or None
                if sample.flags & metrics_pb2.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK:
                    fields = dict.fromkeys(fields, math.nan)
                if system and maker.system_keys is None:
                    points.append(maker.part(system, tags, time, fields, kinds))
                else:
                    points.append(maker.tagged(key, identity | tags, time, fields, kinds))
    if not points:
        raise RejectedRecord("no_values", "the OTLP record holds no data point of a metric")
    return points


def _identity(resource: Tags, maker: PointMaker) -> tuple[Tags, Tags]:
    """Return the attributes that name the system, and those that go into variables' names."""
    if resource.get("service.name", "").startswith("unknown_service"):
        del resource["service.name"]
    if maker.system_keys is not None:
        keys = [key for name in maker.system_keys if (key := names.find(name, resource))]
    else:
        known = (list(keys) for keys in _SYSTEMS if all(key in resource for key in keys))
        keys = next(known, []) or names.called(names.SYSTEM_WORDS, resource)[:1]
    # A service's process, and an id made up at its start, would rename its variables each time.
    parts = {
        key: resource[key]
        for key in _PARTS
        if key in resource and key not in keys and not _UUID.fullmatch(resource[key])
        if not (key.startswith("process.") and "service.name" in resource)
    }
    for text in map(resource.__getitem__, keys):
        check_name(text)
    return {key: resource[key] for key in keys}, parts


def _samples(metric: metrics_pb2.Metric) -> Iterator[tuple[Any, dict[str, float], dict[str, Kind]]]:
    """Yield each data point with its variables and their types."""
    form, name = metric.WhichOneof("data"), metric.name
    if form is None:
        return
    check_name(name)
    data = getattr(metric, form)
    delta = getattr(data, "aggregation_temporality", 0) == metrics_pb2.AGGREGATION_TEMPORALITY_DELTA
    count, mean = f"{name}.count", f"{name}.mean"
    for sample in data.data_points:
        if form in ("gauge", "sum"):
            spelled = sample.WhichOneof("value")
            value = float(getattr(sample, spelled)) if spelled else math.nan
            if delta:
                yield sample, {name: _rate(value, sample)}, {name: "delta"}
            else:
                monotonic = form == "sum" and data.is_monotonic
                yield sample, {name: value}, {name: "counter" if monotonic else "gauge"}
            continue
        total = sample.sum if form == "summary" or sample.HasField("sum") else math.nan
        if delta:
            average = total / sample.count if sample.count else math.nan
            fields = {count: _rate(sample.count, sample), mean: average}
            yield sample, fields, {count: "delta", mean: "delta"}
        else:
            yield sample, {count: float(sample.count), mean: total}, {count: "counter", mean: "sum"}


def _rate(change: float, sample: Any) -> float:
    """Return the change a second, as a cumulative sum is watched, if the interval is given."""
    start, end = sample.start_time_unix_nano, sample.time_unix_nano
    return float(change * SECOND / (end - start) if 0 < start < end else change)


def _tags(attributes: Iterable[KeyValue]) -> Tags:
    tags = {pair.key: text for pair in attributes if (text := _text(pair.value, 0))}
    check_fields(len(tags))
    return tags


def _text(value: AnyValue, depth: int) -> str:
    if depth > MAX_NESTING:
        raise too_deep()
    form = value.WhichOneof("value")
    if form == "array_value":
        return ",".join(_text(item, depth + 1) for item in value.array_value.values)
    if form == "kvlist_value":
        return ",".join(f"{p.key}:{_text(p.value, depth + 1)}" for p in value.kvlist_value.values)
    if form == "bool_value":
        return str(value.bool_value).lower()
    if form == "bytes_value":
        return value.bytes_value.hex()
    return str(getattr(value, form)) if form else ""
