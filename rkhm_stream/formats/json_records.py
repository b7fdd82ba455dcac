"""JSON to points: parses a record, and tells its format by its shape."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from rkhm_stream.formats.collectd import collectd_point, is_value_list
from rkhm_stream.formats.envelopes import Content, opened
from rkhm_stream.formats.json_arrays import array_points
from rkhm_stream.formats.json_metrics import (
    adapter_point,
    is_result,
    query_points,
    result_points,
    telegraf_point,
)
from rkhm_stream.formats.json_readings import flattened, reading_point
from rkhm_stream.formats.json_roles import FieldRoles, Object
from rkhm_stream.formats.limits import MAX_NESTING, RejectedRecord, quoted, too_deep
from rkhm_stream.formats.points import Point, PointMaker

SURVEY_PATIENCE = 20  # records, of which one must be a flat reading
_OTHER_SHAPES = frozenset({"values", "fields", "labels", "resourceMetrics", "resultType"})
_CONTAINERS = frozenset({dict, list})
_ROW_KEY = re.compile(r'(\{\s*"id"\s*:\s*|Struct\{id=)\d+\s*\}')


class _Reading(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The usual record, which is parsed and checked in one step."""

    values: dict[str, float]
    system: str = ""
    time: str | int | float | None = None


_decode_reading = msgspec.json.Decoder(_Reading).decode


class JsonRecords:
    def __init__(self, maker: PointMaker) -> None:
        self.roles = FieldRoles(maker.settings)
        self._maker = maker
        self.formats: set[str] = set()  # those met so far, by the names that users know
        self._usual_keys = maker.settings.time is None and maker.system_keys is None

    def survey(self, records: Iterable[Any], are_all: bool) -> None:
        """Decide the fields' roles from a file's first records, as text or already parsed."""
        rows: list[Object] = []
        for count, record in enumerate(records):
            with suppress(RejectedRecord):
                if isinstance(record, str):
                    record = _parsed(record)
                _check_nesting(record)
                while isinstance(record, dict) and (content := opened(record)):
                    record = content.row
                if isinstance(record, dict) and _OTHER_SHAPES.isdisjoint(record):
                    rows.append(flattened(record))
            if count == SURVEY_PATIENCE and not rows:
                return
        self.roles.survey(rows, are_all)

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

    def points(self, document: Any, key: str, typed: bool = False) -> list[Point]:
        """Return the points of a parsed record, which may be a batch of records.

        In a `typed` one, a schema has said which fields are times.
        """
        is_nested = _check_nesting(document)
        if isinstance(document, dict) and _is_batch(document.get("metrics")):
            document = document["metrics"]
        if document is None or document == []:
            raise RejectedRecord("empty", "the record holds nothing")
        if key and _ROW_KEY.fullmatch(key):
            key = ""
        records = document if isinstance(document, list) else [document]
        return [p for record in records for p in self._of_object(record, key, is_nested, typed)]

    def _of_object(self, record: Any, key: str, is_nested: bool, typed: bool) -> list[Point]:
        maker = self._maker
        if not isinstance(record, dict):
            raise RejectedRecord("malformed", f"{quoted(record)} is not a JSON object")
        if (content := opened(record)) is not None:
            self.formats.add("a Kafka Connect or Debezium envelope")
            return [] if content.row is None else self._of_envelope(content, key)
        if "labels" in record and "value" in record:
            self.formats.add("prometheus-kafka-adapter JSON")
            return [adapter_point(record, key, maker)]
        if "errorType" in record and record.get("status") == "error":
            return query_points(record, key, maker)
        if is_nested and (points := self._of_nested(record, key)) is not None:
            return points
        self.formats.add("JSON")
        return [reading_point(record, key, maker, self.roles, typed)]

    def _of_envelope(self, content: Content, key: str) -> list[Point]:
        key = "" if content.is_change or is_structured(key) else key
        # A changed row's other dates may be long past, and the change has a time of its own.
        points = self._of_object(content.row, key, True, typed=content.time is None)
        if content.time is None or (points and points[0].time is not None):
            return points
        time = self._maker.time(content.time, "")
        return [point._replace(time=time) for point in points]

    def _of_nested(self, record: Object, key: str) -> list[Point] | None:
        maker, data = self._maker, record.get("data")
        if isinstance(record.get("fields"), dict) and isinstance(record.get("name"), str):
            self.formats.add("Telegraf JSON")
            return [telegraf_point(record, key, maker)]
        if is_value_list(record):
            self.formats.add("collectd JSON")
            return [collectd_point(record, key, maker)]
        if "resourceMetrics" in record or "resource_metrics" in record:
            from rkhm_stream.formats.otlp import json_points  # protobuf is slow to import

            self.formats.add("OTLP JSON")
            return json_points(record, key, maker)
        if isinstance(data, dict) and isinstance(data.get("result"), list):
            return query_points(record, key, maker)
        if "resultType" in record and isinstance(record.get("result"), list):
            return result_points(record["result"], key, maker)
        if is_result(record):
            return result_points([record], key, maker)
        return array_points(record, key, maker)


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


def _check_nesting(document: Any) -> bool:
    """Return whether the document holds any object or list."""
    if type(document) is dict and _CONTAINERS.isdisjoint(map(type, document.values())):
        return False
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        members = (parent.values() if type(parent) is dict else parent for parent in level)
        level = [item for items in members for item in items if type(item) in (dict, list)]
        if not level:
            return True
    raise too_deep()
