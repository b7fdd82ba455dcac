"""Keeps the metrics, the API and Alertmanager to the systems that this member owns."""

from __future__ import annotations

from collections.abc import Container, Set

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.outputs.live.alertmanager import Notifier
from rkhm_stream.outputs.live.fleet import Fleet


class Display:
    """It outlives a connection, so that open alerts stay in sight through an outage."""

    def __init__(self, fleet: Fleet, notifier: Notifier) -> None:
        self.fleet, self._notifier = fleet, notifier
        self._task_of: dict[str, int] = {}  # a system that moves is in two for a while
        self._partitions: Set[int] = set()

    def keep_only(self, topic: str, tasks: Container[int], partitions: Set[int]) -> None:
        for system, task in list(self._task_of.items()):
            if task not in tasks:
                self.hide(task, system)
        for lost in self._partitions - partitions:
            self.fleet.member.drop_partition(topic, lost)
        self._partitions = partitions

    def adopt(
        self, task: int, monitor: SystemMonitor, verdicts: Verdicts | None, stale: Alert | None
    ) -> None:
        self._claim(task, monitor.system)
        self.fleet.adopt(monitor, verdicts, stale=stale)

    def record(self, task: int, monitor: SystemMonitor, verdicts: Verdicts, backlog: bool) -> None:
        self._claim(task, monitor.system)
        self.fleet.record(monitor, verdicts, backlog=backlog)
        if verdicts.alerts and (view := self.fleet.view(monitor.system)):
            self._notifier.fired(view, verdicts.alerts)

    def alert(self, task: int, alert: Alert) -> None:
        if self._task_of.get(alert.system) == task:
            self.fleet.record_alert(alert)

    def hide(self, task: int, system: str) -> None:
        if self._task_of.get(system) == task:
            del self._task_of[system]
            self.fleet.drop([system])

    def hide_task(self, task: int, but: Container[str] = ()) -> None:
        for system in list(self._task_of):
            if system not in but:
                self.hide(task, system)

    def _claim(self, task: int, system: str) -> None:
        if self._task_of.get(system, task) != task:
            self.fleet.drop([system])
        self._task_of[system] = task
