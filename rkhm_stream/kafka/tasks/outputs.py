"""What the service publishes: results, alerts and dead letters."""

from __future__ import annotations

import base64
import logging
import math
import time
from typing import Any

import msgspec
from kafka.errors import MessageSizeTooLargeError

from rkhm_stream.formats.records import REASONS, RejectedRecord
from rkhm_stream.kafka.clients.producer import Producer, Writer
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.outputs.live.member import MemberHealth
from rkhm_stream.outputs.messages import alert_message, verdict_lines

log = logging.getLogger(__name__)

REJECT_REASONS = (*REASONS, "spread_over_partitions", "monitor_failed", "output_too_large")
QUOTED_BYTES = 64 << 10  # of a key and of a value: escaped, both still fit in one record
REPEAT_SECONDS = 600  # a broken producer sends thousands of records with the same fault


class Rejections:
    """Counts what all tasks of a member lose."""

    def __init__(self, health: MemberHealth) -> None:
        self._health = health
        self._said: dict[str, float] = {}

    def count(self, reason: str, records: int = 1) -> bool:
        """Return whether it is time to log one of its kind."""
        self._health.count_rejected(reason, records)
        now = time.monotonic()
        if due := now - self._said.get(reason, -math.inf) > REPEAT_SECONDS:
            self._said[reason] = now
        return due


class Outputs(Writer):
    """Each task has its own, so that it alone waits for a record of its own."""

    def __init__(self, producer: Producer, topics: Topics, rejections: Rejections) -> None:
        super().__init__(producer)
        self._topics, self._rejections = topics, rejections

    def verdicts(self, verdicts: Verdicts) -> None:
        if self._topics.results:
            for line in verdict_lines(verdicts):
                self._send(self._topics.results, verdicts.system, line)
        for alert in verdicts.alerts:
            self.alert(alert)

    def alert(self, alert: Alert) -> None:
        self._send(self._topics.alerts, alert.system, msgspec.json.encode(alert_message(alert)))
        facts = {"system": alert.system, "alert": alert.id}
        log.info("%s: %s %s: %s", alert.system, alert.kind, alert.state, alert.summary, extra=facts)

    def dead_letter(self, record: Any, rejection: RejectedRecord) -> None:
        letter = {
            "reason": rejection.reason,
            "detail": rejection.detail,
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "timestamp": record.timestamp,
            "size": len(record.value or b""),
            **_quoted("key", record.key),
            **_quoted("value", record.value),
        }
        place = f"{record.topic}[{record.partition}] at offset {record.offset}"
        key = f"{record.topic}/{record.partition}/{record.offset}"
        self._send(self._topics.dead_letters, key, msgspec.json.encode(letter))
        if self.count(rejection.reason):
            log.warning(
                "%s: %s. Such records go to %s, and are counted as %s.",
                place,
                rejection.detail.rstrip("."),
                self._topics.dead_letters,
                rejection.reason,
            )

    def count(self, reason: str, records: int = 1) -> bool:
        return self._rejections.count(reason, records)

    def _send(self, topic: str, key: str, value: bytes) -> None:
        try:
            self.send(topic, key.encode(), value)
        except MessageSizeTooLargeError:  # a retry would stop the partition for good
            if self.count("output_too_large"):
                log.error(
                    'A message of %d bytes about "%s" was left out of %s. Raise '
                    "kafka.client.max_request_size and the topic's max.message.bytes.",
                    len(value),
                    key,
                    topic,
                )


def _quoted(field: str, data: bytes | None) -> dict[str, str | None]:
    if data is None:
        return {field: None}
    try:
        return {field: data[:QUOTED_BYTES].decode()}
    except UnicodeDecodeError:
        return {f"{field}_base64": base64.b64encode(data[:QUOTED_BYTES]).decode()}
