"""JSON to points: parses a record, and tells its format by its shape."""

from __future__ import annotations

import json
from typing import Any

import msgspec

from rkhm_stream.formats.collectd import collectd_point, is_value_list
from rkhm_stream.formats.envelopes import opened
from rkhm_stream.formats.json_metrics import adapter_point, query_points, telegraf_point
from rkhm_stream.formats.json_readings import reading_point
from rkhm_stream.formats.limits import MAX_NESTING, RejectedRecord, quoted, too_deep
from rkhm_stream.formats.points import Point, PointMaker


class _Reading(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The usual record, which is parsed and checked in one step."""

    values: dict[str, float]
    system: str = ""
    time: str | int | float | None = None


_decode_reading = msgspec.json.Decoder(_Reading).decode


class JsonRecords:
    def __init__(self, maker: PointMaker) -> None:
        self._maker = maker
        self.formats: set[str] = set()  # those met so far, by the names that users know
        self._usual_keys = maker.settings.time is None and maker.system_keys is None

    def parse(self, data: bytes | str, key: str) -> list[Point]:
        if self._usual_keys:
            try:
                reading = _decode_reading(data)
            except (msgspec.DecodeError, UnicodeError):
                pass
            else:
                if reading.values:
                    self.formats.add("JSON")
                    return [self._maker.point(reading.system or key, reading.time, reading.values)]
        return self.points(_parsed(data), key)

    def points(self, document: Any, key: str) -> list[Point]:
        """Return the points of a parsed record, which may be a batch of records."""
        _check_nesting(document)
        if isinstance(document, dict) and _is_batch(document.get("metrics")):
            document = document["metrics"]
        if document is None or document == []:
            raise RejectedRecord("empty", "the record holds nothing")
        records = document if isinstance(document, list) else [document]
        return [point for record in records for point in self._of_object(record, key)]

    def _of_object(self, record: Any, key: str) -> list[Point]:
        if not isinstance(record, dict):
            raise RejectedRecord("malformed", f"{quoted(record)} is not a JSON object")
        if isinstance(record.get("fields"), dict) and isinstance(record.get("name"), str):
            self.formats.add("Telegraf JSON")
            return [telegraf_point(record, key, self._maker)]
        if "resourceMetrics" in record or "resource_metrics" in record:
            from rkhm_stream.formats.otlp import json_points  # protobuf is slow to import

            self.formats.add("OTLP JSON")
            return json_points(record, key, self._maker)
        if (content := opened(record)) is not None:
            self.formats.add("a Kafka Connect or Debezium envelope")
            if content.row is None:
                return []
            key = "" if content.is_change or is_structured(key) else key
            points = self._of_object(content.row, key)
            if content.time is None or (points[:1] and points[0].time is not None):
                return points
            time = self._maker.time(content.time, "")
            return [point._replace(time=time) for point in points]
        if is_value_list(record):
            self.formats.add("collectd JSON")
            return [collectd_point(record, key, self._maker)]
        if "labels" in record and "value" in record:
            self.formats.add("prometheus-kafka-adapter JSON")
            return [adapter_point(record, key, self._maker)]
        data = record.get("data")
        if "errorType" in record and record.get("status") == "error":
            return query_points(record, key, self._maker)
        if isinstance(data, dict) and isinstance(data.get("result"), list):
            return query_points(record, key, self._maker)
        self.formats.add("JSON")
        return [reading_point(record, key, self._maker)]


def is_structured(key: str) -> bool:
    """Say whether a record's key is a table's primary key, as Kafka Connect spells one."""
    return key.startswith(("{", "Struct{", "\0"))


def as_text(data: bytes | str) -> str:
    try:
        return data if isinstance(data, str) else data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise RejectedRecord("not_utf8", f"byte {error.start} is not UTF-8") from None


def _parsed(data: bytes | str) -> Any:
    try:
        try:
            return msgspec.json.decode(data)
        except (msgspec.DecodeError, UnicodeError):
            text = as_text(data)
        return _parsed_leniently(text)
    except RecursionError:
        raise too_deep() from None


def _parsed_leniently(text: str) -> Any:
    """Take NaN and Infinity, which many producers write, and several objects on their own lines."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" not in text.strip():
                raise
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at character {error.pos + 1}"
    except ValueError:
        cause = "a number is too long"
    raise RejectedRecord("malformed", f"the record is not JSON: {cause}")


def _is_batch(metrics: object) -> bool:
    return isinstance(metrics, list) and all(isinstance(metric, dict) for metric in metrics)


def _check_nesting(document: Any) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        members = (parent.values() if type(parent) is dict else parent for parent in level)
        level = [item for items in members for item in items if type(item) in (dict, list)]
        if not level:
            return
    raise too_deep()
