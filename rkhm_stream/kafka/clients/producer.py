"""A producer whose flush proves delivery."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from kafka.errors import KafkaError, MessageSizeTooLargeError

from rkhm_stream.kafka.clients.factory import Clients

PATIENCE_SECONDS = 20  # outlasts a change of leader, and fits in the time that a stop is given
MAX_UNCONFIRMED_BYTES = 8 << 20  # kafka-python's own queue has no bound


class Producer:
    """kafka-python's flush returns normally when a record has failed. This one raises."""

    def __init__(self, clients: Clients) -> None:
        self._client = clients.producer(
            batch_size=256 << 10, linger_ms=20, max_block_ms=PATIENCE_SECONDS * 1000
        )
        self._unconfirmed: list[Any] = []
        self._unconfirmed_bytes = 0
        self._failure: KafkaError | None = None

    def send(
        self, topic: str, key: bytes, value: bytes | None, partition: int | None = None
    ) -> Any:
        """Return a receipt. After a flush, its `value.offset` is the record's.

        It raises only for a record that is too large. Any other failure waits for `flush`.
        """
        if self._failure:
            return None
        try:
            receipt = self._client.send(topic, key=key, value=value, partition=partition)
        except MessageSizeTooLargeError:
            raise
        except KafkaError as error:
            self._failure = error
            return None
        self._unconfirmed.append(receipt)
        self._unconfirmed_bytes += len(key) + len(value or b"")
        if self._unconfirmed_bytes > MAX_UNCONFIRMED_BYTES:
            try:
                self.flush()
            except KafkaError as error:
                self._failure = error
        return receipt

    def flush(self) -> None:
        """Return only if the broker holds every record sent. After a failure, it always raises."""
        if self._failure:
            raise self._failure
        if self._unconfirmed:
            self._client.flush(PATIENCE_SECONDS)
            for receipt in self._unconfirmed:
                receipt.get(PATIENCE_SECONDS)
            self._unconfirmed, self._unconfirmed_bytes = [], 0

    def partitions(self, topic: str) -> int:
        return len(self._client.partitions_for(topic))

    def close(self) -> None:
        """Give up on what is unconfirmed. Its offsets were not committed, so it is made again."""
        # close() flushes first, and where that times out it would leave its thread sending.
        self._client.flush = lambda timeout=None: None
        with suppress(KafkaError):
            self._client.close(timeout=1)
