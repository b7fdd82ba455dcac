"""The health of the member itself, and its metrics."""

from __future__ import annotations

import platform
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric

Partition = tuple[str, int]  # the topic and the number

UNREADY_SECONDS = 60  # a turn of the loop takes about a second
STUCK_SECONDS = 600  # twice the time after which Kafka takes a silent member's partitions
BATCH_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class MemberHealth:
    """Any thread may call any method. It is a Prometheus collector."""

    def __init__(self, reject_reasons: Iterable[str] = ()) -> None:
        self._not_ready: str | None = "starting"
        self._last_beat = time.monotonic()
        self._lag: dict[Partition, int] = {}
        self._unsaved_since: dict[Partition, float] = {}
        self._unavailable: list[tuple[str, int, str, str]] = []
        self._build = {"version": version("rkhm-stream"), "python": platform.python_version()}
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._rejected = Counter(
            "rkhm_rejected_records", "Records refused, by reason.", ["reason"], registry=registry
        )
        for reason in reject_reasons:
            self._rejected.labels(reason)  # increase() misses a first step that starts above 0
        self._offset_resets = Counter(
            "rkhm_offset_resets", "Times that a saved offset no longer existed.", registry=registry
        )
        self._alertmanager_failures = Counter(
            "rkhm_alertmanager_failures",
            "Requests that Alertmanager did not take.",
            registry=registry,
        )
        self._processing = Histogram(
            "rkhm_processing_seconds",
            "Time to unpack, decode, score and publish one poll's records.",
            buckets=BATCH_BUCKETS,
            registry=registry,
        )

    def set_ready(self) -> None:
        self.beat()
        self._not_ready = None

    def set_not_ready(self, reason: str) -> None:
        """The reason is shown to anyone who asks, so keep secrets out of it."""
        self._not_ready = reason

    def beat(self) -> None:
        self._last_beat = time.monotonic()

    def not_ready(self) -> str | None:
        """Return why the member is not scoring records, or None if it is."""
        return self._not_ready or self._standstill(UNREADY_SECONDS)

    def not_healthy(self) -> str | None:
        """Return why a restart is due. An outage or a long restore is no reason for one."""
        return None if self._not_ready else self._standstill(STUCK_SECONDS)

    def count_rejected(self, reason: str, records: int = 1) -> None:
        self._rejected.labels(reason).inc(records)

    def count_offset_reset(self) -> None:
        self._offset_resets.inc()

    def count_alertmanager_failure(self) -> None:
        self._alertmanager_failures.inc()

    def observe_processing(self, seconds: float) -> None:
        self._processing.observe(seconds)

    def set_lag(self, topic: str, partition: int, records: int) -> None:
        self._lag[topic, partition] = max(records, 0)
        self._unsaved_since.setdefault((topic, partition), time.time())

    def set_checkpoint(self, topic: str, partition: int, written: float | None = None) -> None:
        """Say that the stored state is whole as of `written`, a Unix time, or as of now."""
        self._unsaved_since[topic, partition] = time.time() if written is None else written

    def set_unavailable(self, faults: Iterable[tuple[str, int, str, str]]) -> None:
        """Take the topic, partition, broker and reason of each that cannot be read or written."""
        self._unavailable = sorted(set(faults))

    def drop_partition(self, topic: str, partition: int) -> None:
        self._lag.pop((topic, partition), None)
        self._unsaved_since.pop((topic, partition), None)

    def collect(self) -> Iterator[Metric]:
        yield InfoMetricFamily("rkhm_build", "The running release.", self._build)
        ready = self.not_ready() is None
        yield GaugeMetricFamily("rkhm_ready", "1 while the member scores records.", ready)
        yield _by_partition(
            "rkhm_consumer_lag_records", "Records not yet read.", self._lag.copy().items()
        )
        unavailable = GaugeMetricFamily(
            "rkhm_partition_unavailable",
            "1 while this member cannot read or write a partition that it needs.",
            labels=["topic", "partition", "broker", "reason"],
        )
        for fault in self._unavailable:
            unavailable.add_metric(list(map(str, fault)), 1)
        yield unavailable
        now = time.time()
        yield _by_partition(
            "rkhm_checkpoint_age_seconds",
            "Time since the partition's state was saved, or else since it was taken.",
            ((key, max(now - since, 0)) for key, since in self._unsaved_since.copy().items()),
        )
        for metric in self._registry.collect():
            # The text format would make each creation time a gauge of its own.
            metric.samples = [s for s in metric.samples if not s.name.endswith("_created")]
            yield metric

    def _standstill(self, limit: float) -> str | None:
        seconds = time.monotonic() - self._last_beat
        return f"the consumer has stood still for {seconds:.0f} s" if seconds > limit else None


def _by_partition(name: str, meaning: str, values: Iterable[tuple[Partition, float]]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=["topic", "partition"])
    for (topic, partition), value in sorted(values):
        family.add_metric([topic, str(partition)], value)
    return family
