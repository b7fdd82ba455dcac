"""Files of binary records: Avro containers, and OTLP as protobuf."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Any

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.sources import MAX_LINE_CHARACTERS, Source
from rkhm_stream.formats.framing import LENGTH_BYTES
from rkhm_stream.formats.limits import RejectedRecord


def avro_records(source: Source) -> Iterator[tuple[int, Any]]:
    from rkhm_stream.formats.avro import container_values

    with source.binary() as stream:
        try:
            yield from enumerate(container_values(stream), 1)
        except RejectedRecord as refusal:
            raise InputError(f"{source.name}: cannot be read as Avro: {refusal}.") from None


def otlp_records(source: Source) -> Iterator[tuple[int, bytes]]:
    """The Collector's file exporter writes each message after its length. One alone needs none."""
    bare = source.start(1) == b"\n"
    with source.binary() as stream:
        if bare:
            yield 1, stream.read(MAX_LINE_CHARACTERS)
        for number in count(1):
            if not (head := stream.read(LENGTH_BYTES)):
                return
            length = int.from_bytes(head)
            if bare or length > MAX_LINE_CHARACTERS:
                raise InputError(f"{source.name}: message {number} is damaged, or over 256 MB.")
            yield number, stream.read(length)
