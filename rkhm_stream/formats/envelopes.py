"""The reading inside a Kafka Connect or a Debezium envelope."""

from __future__ import annotations

import base64
import math
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from rkhm_stream.formats.json_roles import Object
from rkhm_stream.formats.limits import RejectedRecord, quoted

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."
# Microseconds in the unit, and how the time is then spelled. Debezium's are on a local clock.
_TIMES = {
    f"{_CONNECT}Timestamp": (1e3, "%FT%T.%fZ"),
    f"{_CONNECT}Date": (86_400e6, "%F"),
    f"{_CONNECT}Time": (1e3, "%T.%f"),
    f"{_DEBEZIUM}Timestamp": (1e3, "%FT%T.%f"),
    f"{_DEBEZIUM}MicroTimestamp": (1, "%FT%T.%f"),
    f"{_DEBEZIUM}NanoTimestamp": (1e-3, "%FT%T.%f"),
    f"{_DEBEZIUM}Date": (86_400e6, "%F"),
    f"{_DEBEZIUM}Time": (1e3, "%T.%f"),
    f"{_DEBEZIUM}MicroTime": (1, "%T.%f"),
    f"{_DEBEZIUM}NanoTime": (1e-3, "%T.%f"),
}


class Content(NamedTuple):
    """`row` is None where there is no reading, as for a delete."""

    row: Any
    is_change: bool = False  # of a table's row, whose key then names no system
    time: object = None  # of the change, for a row that has no time of its own


def opened(record: Object) -> Content | None:
    """Return what an envelope holds, or None if the record is no envelope."""
    if "payload" in record and record.keys() == {"schema", "payload"}:
        row = _typed(record["payload"], record["schema"])
        return (opened(row) if isinstance(row, dict) else None) or Content(row)
    if isinstance(record.get("op"), str):
        row, source = record.get("after"), record.get("source")
        if isinstance(row, dict | None) and (
            "after" in record or (record["op"] in ("t", "m") and source)
        ):
            time = source.get("ts_ms") if isinstance(source, dict) else None
            return Content(row, True, time or record.get("ts_ms"))
    if "__deleted" in record or "__op" in record:  # flattened by ExtractNewRecordState
        if record.get("__deleted") in ("true", True) or record.get("__op") == "d":
            return Content(None)
        row = {name: value for name, value in record.items() if not name.startswith("__")}
        return Content(row, True, record.get("__source_ts_ms") or record.get("__ts_ms"))
    return None


def decimal(unscaled: bytes, scale: int) -> float:
    """
    >>> decimal(b"\\xfb\\x2e", 2)
    -12.34
    """
    try:
        return float(f"{int.from_bytes(unscaled, signed=True)}e{-scale}")
    except ValueError:  # thousands of digits
        return math.nan


def _typed(value: Any, schema: Any) -> Any:
    """Spell out the decimals and the times, which only the schema tells from text and numbers."""
    if not isinstance(schema, dict) or value is None:
        return value
    name = str(schema.get("name"))
    try:
        if name == f"{_CONNECT}Decimal" and isinstance(value, str):
            return decimal(base64.b64decode(value), int(schema["parameters"]["scale"]))
        if name == "io.debezium.data.VariableScaleDecimal":
            return decimal(base64.b64decode(value["value"]), int(value["scale"]))
    except (ValueError, LookupError, TypeError, OverflowError):
        raise RejectedRecord("bad_value", f"{quoted(value)} is not a decimal") from None
    if name in _TIMES and type(value) is int:
        unit, spelling = _TIMES[name]
        try:
            return (datetime(1970, 1, 1) + timedelta(microseconds=value * unit)).strftime(spelling)
        except OverflowError:  # a database's "infinity"
            return "9999-12-31"
    if isinstance(value, dict) and isinstance(fields := schema.get("fields"), list):
        schemas = {str(field.get("field")): field for field in fields if isinstance(field, dict)}
        return {key: _typed(member, schemas.get(key)) for key, member in value.items()}
    return value
