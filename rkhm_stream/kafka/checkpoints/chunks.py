"""A long run of bytes as Kafka records, and back."""

from __future__ import annotations

import io
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kafka import TopicPartition
from kafka.errors import OffsetOutOfRangeError

from rkhm_stream.kafka.clients.cluster import Cluster

CHUNK_BYTES = 512 << 10  # half of what a broker takes by default
READ_SECONDS = 20  # for a fetch of several chunks


class MissingChunk(Exception):
    """A newer checkpoint has replaced this one, or the topic has lost records."""


class EncodingFailed(Exception):
    """Some monitor's state could not be turned into bytes."""


def split(frames: Iterable[bytes]) -> Iterator[bytes]:
    buffer = bytearray()
    try:
        for frame in frames:
            buffer += frame
            while len(buffer) >= CHUNK_BYTES:
                yield bytes(buffer[:CHUNK_BYTES])
                del buffer[:CHUNK_BYTES]
    except Exception as error:
        raise EncodingFailed from error
    if buffer:
        yield bytes(buffer)


def fetch(
    consumer: Any,
    cluster: Cluster,
    partition: TopicPartition,
    keys: Sequence[bytes],
    offsets: Sequence[int],
) -> Iterator[bytes]:
    """Yield the value that each key has at its offset, in order."""
    consumer.assign([partition])
    records: dict[int, Any] = {}
    for key, offset in zip(keys, offsets, strict=True):
        if offset not in records:
            records = _records_from(consumer, cluster, partition, offset)
        record = records.get(offset)
        if record is None or record.key != key or record.value is None:
            raise MissingChunk
        yield record.value


def _records_from(
    consumer: Any, cluster: Cluster, partition: TopicPartition, offset: int
) -> dict[int, Any]:
    consumer.seek(partition, offset)
    deadline = time.monotonic() + READ_SECONDS
    while time.monotonic() < deadline and not cluster.fault(partition):
        try:
            records = consumer.poll(100).get(partition, ())
        except OffsetOutOfRangeError:
            raise MissingChunk from None
        if records or consumer.position(partition, timeout_ms=0) > offset:
            return {record.offset: record for record in records}
    raise cluster.overdue(partition)


class Joined(io.RawIOBase):
    """Chunks as a file, so that a checkpoint is never in memory whole."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size
