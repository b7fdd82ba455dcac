"""Keeps the metrics and the API to the systems that this member owns."""

from __future__ import annotations

from collections.abc import Container, Set

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.outputs.live.fleet import Fleet


class Display:
    """It outlives a connection, so that open alerts stay in sight through an outage."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self._partition_of: dict[str, int] = {}  # a system that moves is in two for a while
        self._partitions: Set[int] = set()

    def keep_only(self, topic: str, partitions: Set[int]) -> None:
        for lost in self._partitions - partitions:
            self.hide_partition(lost)
            self.fleet.member.drop_partition(topic, lost)
        self._partitions = partitions

    def adopt(
        self, partition: int, monitor: SystemMonitor, verdicts: Verdicts | None, stale: Alert | None
    ) -> None:
        self._claim(partition, monitor.system)
        self.fleet.adopt(monitor, verdicts, stale=stale)

    def record(
        self, partition: int, monitor: SystemMonitor, verdicts: Verdicts, backlog: bool
    ) -> None:
        self._claim(partition, monitor.system)
        self.fleet.record(monitor, verdicts, backlog=backlog)

    def alert(self, partition: int, alert: Alert) -> None:
        if self._partition_of.get(alert.system) == partition:
            self.fleet.record_alert(alert)

    def hide(self, partition: int, system: str) -> None:
        if self._partition_of.get(system) == partition:
            del self._partition_of[system]
            self.fleet.drop([system])

    def hide_partition(self, partition: int, but: Container[str] = ()) -> None:
        for system in list(self._partition_of):
            if system not in but:
                self.hide(partition, system)

    def _claim(self, partition: int, system: str) -> None:
        if self._partition_of.get(system, partition) != partition:
            self.fleet.drop([system])
        self._partition_of[system] = partition
