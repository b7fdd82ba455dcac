"""How binary records begin, which can be told without loading their readers."""

from __future__ import annotations

FRAME_BYTES = 5  # before the body of a schema registry's record: a zero, and the schema's id
LENGTH_BYTES = 4  # before each message in a file of OTLP


def is_protobuf(data: bytes) -> bool:
    """OTLP opens with the tag of field 1, and holds that of field 2, which no text does."""
    return data[:1] == b"\n" and b"\x12" in data
