"""Avro records, framed for a schema registry or in a container file, as plain JSON values."""

from __future__ import annotations

import io
import json
import time
from collections.abc import Iterator
from datetime import date
from datetime import time as time_of_day
from decimal import Decimal
from typing import IO, Any, NamedTuple

import fastavro

from rkhm_stream.formats.envelopes import decimal
from rkhm_stream.formats.framing import FRAME_BYTES
from rkhm_stream.formats.limits import MAX_NESTING, RejectedRecord, check_fields, quoted, too_deep
from rkhm_stream.formats.registry import Registry, Schema

CACHED_SCHEMAS = 1000
RETRY_SECONDS = 60  # until a schema that was refused is asked for again


class FramedRecords:
    """A schema never changes under its id, so each is fetched once."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._schemas: dict[int, Any] = {}  # None for JSON Schema, which only validates
        self._refused: dict[int, tuple[float, RejectedRecord]] = {}

    def is_json(self, data: bytes) -> bool:
        return self._schema(data) is None

    def read(self, data: bytes) -> Any:
        schema, body = self._schema(data), io.BytesIO(data[FRAME_BYTES:])
        try:
            value = fastavro.schemaless_reader(body, schema)
            fits = not body.read(1)
        except Exception:  # fastavro has no error of its own for bad bytes
            fits = False
        if not fits:
            raise RejectedRecord("malformed", f"the record does not fit its schema, {_id(data)}")
        return _plain(value)

    def _schema(self, data: bytes) -> Any:
        number = _id(data)
        if number not in self._schemas:
            if len(self._schemas) + len(self._refused) >= CACHED_SCHEMAS:
                self._schemas, self._refused = {}, {}
            when, refusal = self._refused.get(number, (0, None))
            if refusal and time.monotonic() < when + RETRY_SECONDS:
                raise RejectedRecord(refusal.reason, refusal.detail)
            try:
                self._schemas[number] = _parsed(self._registry.schemas(number), number)
            except RejectedRecord as error:
                self._refused[number] = time.monotonic(), error.with_traceback(None)
                raise
        return self._schemas[number]


def container_values(stream: IO[bytes]) -> Iterator[Any]:
    """Yield the records of an object container file, or raise RejectedRecord."""
    try:
        reader = fastavro.reader(stream)
        _extent(reader.writer_schema, {}, 0)
        yield from map(_plain, reader)
    except RejectedRecord:
        raise
    except Exception as error:
        raise RejectedRecord("malformed", f"it is damaged: {quoted(error)}") from None


def _id(data: bytes) -> int:
    return int.from_bytes(data[1:FRAME_BYTES])


def _parsed(schemas: list[Schema], number: int) -> Any:
    form = schemas[-1].form or "AVRO"
    if form == "JSON":
        return None
    if form != "AVRO":
        raise RejectedRecord("malformed", f"schema {number} is {quoted(form)}, not Avro or JSON")
    named: dict[str, Any] = {}
    extents: dict[str, _Extent | None] = {}
    try:
        for schema in schemas:
            parsed = fastavro.parse_schema(json.loads(schema.text), named)
            _extent(parsed, extents, 0)
    except RejectedRecord:
        raise
    except RecursionError:
        raise too_deep() from None
    except Exception as error:
        raise RejectedRecord("malformed", f"schema {number} is not Avro: {quoted(error)}") from None
    return parsed


class _Extent(NamedTuple):
    depth: int = 0
    fields: int = 1
    takes_bytes: bool = True


def _extent(schema: Any, named: dict[str, _Extent | None], depth: int) -> _Extent:
    """Refuse a schema under which a few bytes could exhaust the reader's stack or memory."""
    if isinstance(schema, list):
        options = [_extent(option, named, depth) for option in schema] or [_Extent()]
        return _Extent(max(o.depth for o in options), max(o.fields for o in options))
    if isinstance(schema, str):
        extent = named.get(schema, _Extent(takes_bytes=schema != "null"))
        if extent is None or depth + extent.depth > MAX_NESTING:  # None: it contains itself
            raise too_deep()
        return extent
    if depth > MAX_NESTING:
        raise too_deep()
    kind = schema["type"]
    if kind in ("record", "error"):
        named[schema["name"]] = None
        members = [_extent(field["type"], named, depth + 1) for field in schema["fields"]]
        named[schema["name"]] = extent = _Extent(
            1 + max((member.depth for member in members), default=0),
            1 + sum(member.fields for member in members),
            any(member.takes_bytes for member in members),
        )
        check_fields(extent.fields - 1)
        return extent
    if kind in ("array", "map"):
        member = _extent(schema["items" if kind == "array" else "values"], named, depth + 1)
        if kind == "array" and not member.takes_bytes:
            raise RejectedRecord("malformed", "the schema has an array of nothing")
        return _Extent(1 + member.depth, member.fields)
    if kind == "fixed":
        named[schema["name"]] = extent = _Extent(takes_bytes=schema["size"] > 0)
        return extent
    return _extent(kind, named, depth)


def _plain(value: Any) -> Any:
    if value is None or type(value) in (float, int, str, bool):
        return value
    if isinstance(value, dict):
        if value.keys() == {"scale", "value"} and isinstance(value["value"], bytes):
            scale = value["scale"]  # Debezium's decimal of variable scale
            return decimal(value["value"], scale) if isinstance(scale, int) else None
        return {name: _plain(member) for name, member in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, date | time_of_day):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else str(value)
