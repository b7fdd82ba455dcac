"""One producer, and writers that each know whether their own records were delivered."""

from __future__ import annotations

import time
from collections import deque
from contextlib import suppress
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError, MessageSizeTooLargeError
from kafka.protocol.producer import ProduceResponse

from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.factory import Clients

MAX_UNCONFIRMED_BYTES = 8 << 20  # kafka-python's own queue has no bound


class Producer:
    """It never gives a record up, so a leader's failover costs a wait and no state."""

    def __init__(self, clients: Clients) -> None:
        self.cluster = clients.cluster
        self.client = clients.producer(
            self._note_errors,
            batch_size=256 << 10,
            linger_ms=5,
            max_block_ms=20_000,  # for a topic's first metadata
            delivery_timeout_ms=2**31 - 1,
        )

    def close(self) -> None:
        """Give up on what is unconfirmed. Its offsets were not committed, so it is made again."""
        # close() flushes first, and where that times out it would leave its thread sending.
        self.client.flush = lambda timeout=None: None
        with suppress(KafkaError):
            self.client.close(timeout=1)

    def _note_errors(self, _sent: float, response: Any) -> None:
        for topic in response.responses if isinstance(response, ProduceResponse) else ():
            for part in topic.partition_responses:
                self.cluster.write_errors[TopicPartition(topic.name, part.index)] = part.error_code


class Writer:
    """Records that belong together. One that is stuck holds up no other writer."""

    def __init__(self, producer: Producer) -> None:
        self._client, self._cluster = producer.client, producer.cluster
        self._unconfirmed: deque[Any] = deque()
        self._bytes = 0
        self._progress = 0.0  # when the wait for the oldest record began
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
        if not self._unconfirmed:
            self._progress = time.monotonic()
        self._unconfirmed.append(receipt)
        self._bytes += len(key) + len(value or b"")
        if self._bytes > MAX_UNCONFIRMED_BYTES:
            self._bytes = 0
            with suppress(KafkaError, Unavailable):
                self.flush()
        return receipt

    def flush(self) -> None:
        """Return only if the broker holds every record sent.

        Unavailable says that one is overdue, and a later flush may succeed. After any other
        error, it always raises.
        """
        while True:
            if fault := self.fault():
                raise fault
            if not self._unconfirmed:
                return
            with suppress(KafkaTimeoutError):
                self._unconfirmed[0].get(0.1)

    def fault(self) -> Unavailable | None:
        """Return what holds up the oldest record, without waiting."""
        waiting = self._unconfirmed
        while waiting and waiting[0].is_done:
            self._failure = self._failure or waiting[0].exception
            self._progress = time.monotonic()
            waiting.popleft()
        if self._failure:
            raise self._failure
        if not waiting:
            self._bytes = 0
            return None
        partition = waiting[0]._produce_future.topic_partition
        if time.monotonic() - self._progress > PATIENCE_SECONDS:
            return self._cluster.overdue(partition)
        return self._cluster.fault(partition)
