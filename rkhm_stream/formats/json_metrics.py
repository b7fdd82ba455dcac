"""The JSON of metric collectors: Telegraf, prometheus-kafka-adapter and Prometheus's API."""

from __future__ import annotations

from rkhm_stream.formats.json_readings import number, strict_number
from rkhm_stream.formats.json_roles import Object
from rkhm_stream.formats.limits import RejectedRecord, check_fields, check_name, quoted
from rkhm_stream.formats.line_protocol import field_kinds, field_name
from rkhm_stream.formats.points import Point, PointMaker


def telegraf_point(metric: Object, key: str, maker: PointMaker) -> Point:
    """`{"name", "tags", "fields", "timestamp"}`"""
    check_name(metric["name"])
    check_fields(len(metric["fields"]))
    fields = {}
    for field, value in metric["fields"].items():
        name = field_name(metric["name"], field)
        if isinstance(value, str):  # a string field, even if it looks like a number
            maker.leave_out(name)
        elif (found := number(name, value, maker, strict=False)) is not None:
            fields[name] = found
    kinds = field_kinds(metric["name"], fields)
    return maker.tagged(key, _tags(metric.get("tags")), metric.get("timestamp"), fields, kinds)


def adapter_point(sample: Object, key: str, maker: PointMaker) -> Point:
    """`{"timestamp", "value", "name", "labels"}`"""
    labels = _tags(sample["labels"])
    name = labels.pop("__name__", None) or str(sample.get("name") or "value")
    return _sample(name, labels, sample.get("timestamp"), sample["value"], key, maker)


def query_points(answer: Object, key: str, maker: PointMaker) -> list[Point]:
    """The answer to a range or an instant query, series after series."""
    if answer.get("status") == "error":
        error = quoted(answer.get("error"), 200)
        raise RejectedRecord("no_values", f"Prometheus answered with the error {error}")
    return result_points(answer["data"]["result"], key, maker)


def is_result(record: Object) -> bool:
    """Say whether an object is one series of such an answer."""
    samples = record.get("values", record.get("value"))
    return isinstance(record.get("metric"), dict) and isinstance(samples, list)


def result_points(result: list[object], key: str, maker: PointMaker) -> list[Point]:
    points = []
    for series in result:
        if not isinstance(series, dict):
            raise RejectedRecord("malformed", "the query's result is not a list of series")
        labels = _tags(series.get("metric"))
        name = labels.pop("__name__", "value")  # functions such as rate() drop the name
        samples = [series["value"]] if "value" in series else series.get("values", [])
        if not isinstance(samples, list) or not all(map(_is_pair, samples)):
            raise RejectedRecord("malformed", "a series' samples are not pairs of time and value")
        if not samples:  # a native histogram
            maker.leave_out(name)
            continue
        first = _sample(name, labels, None, samples[0][1], key, maker)
        for variable in first.names:  # none, if it is ignored
            for time, value in samples:
                fields = {variable: strict_number(name, value, maker)}
                points.append(maker.point(first.system, time, fields, is_part=True))
    return points


def _sample(
    name: str, labels: dict[str, str], time: object, value: object, key: str, maker: PointMaker
) -> Point:
    return maker.tagged(key, labels, time, {name: strict_number(name, value, maker)})


def _is_pair(sample: object) -> bool:
    return isinstance(sample, list) and len(sample) == 2


def _tags(tags: object) -> dict[str, str]:
    if not isinstance(tags, dict | None):
        raise RejectedRecord("malformed", "the tags or labels are not an object")
    return {tag: str(value) for tag, value in (tags or {}).items() if value not in (None, "")}
