"""The systems that one member watches: the consumer writes, scrapes and the API read."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterable

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.outputs.live.member import MemberHealth
from rkhm_stream.outputs.live.view import SystemView
from rkhm_stream.readings import SECOND

log = logging.getLogger(__name__)

# Longer than a restart or a rebalance, so that an incident during one still pages.
HISTORY_SECONDS = 15 * 60
# A restored system may be in the middle of a stale alert, which is no history yet.
RESTORED_HISTORY_SECONDS = 60 * 60

# The matrices cost far more than a verdict. They get this share of a busy consumer's time,
DETAIL_SHARE = 0.03
# and hold it up for this long at most.
DETAIL_BURST_SECONDS = 0.05


class Fleet:
    """Monitors are not thread-safe, so only `adopt`, `record` and `heartbeat` touch them.

    Call those from the consumer's thread. Readers see copies, and hold no lock while they work.
    """

    def __init__(self, reject_reasons: Iterable[str] = ()) -> None:
        self.member = MemberHealth(reject_reasons)
        self._lock = threading.Lock()
        self._views: dict[str, SystemView] = {}
        self._outdated: dict[str, SystemMonitor] = {}  # those whose matrices wait, oldest first
        self._detail_seconds = DETAIL_BURST_SECONDS
        self._refilled = time.perf_counter()

    def adopt(
        self, monitor: SystemMonitor, verdicts: Verdicts | None = None, stale: Alert | None = None
    ) -> None:
        """Show a restored system, once it has caught up with what its former owner reported.

        Its open alerts, and `stale`, are not counted again. `verdicts` is its last batch, if any.
        A system that is already shown keeps its counts: they may hold a spike not yet scraped.
        """
        view = self._views.get(monitor.system)
        if view is None:
            view = SystemView(monitor)
            view.in_history = _older(monitor.last_time, RESTORED_HISTORY_SECONDS)
        alerts = [*monitor.open_alerts, *filter(None, [stale])]
        view.alerts.inherit(alerts, historic=view.in_history)
        if verdicts is not None:
            view.copy_verdicts(verdicts)
        view.copy_progress(monitor)
        with self._lock:
            self._views[view.name] = view
            self._outdated[view.name] = monitor

    def record(self, monitor: SystemMonitor, verdicts: Verdicts, *, backlog: bool = False) -> None:
        """Take the batch that `monitor` has just processed, with its alerts.

        `backlog` says that its records were in the partition before this member took it. Only
        those can be history, so a live system whose clock is wrong still pages.
        """
        view = self._views.get(monitor.system) or self._first_sight(monitor, verdicts)
        for alert in verdicts.alerts:
            view.alerts.add(alert, historic=backlog and _older(alert.started, HISTORY_SECONDS))
        in_history = backlog and _older(monitor.last_time, HISTORY_SECONDS)
        if not in_history and (view.in_history or verdicts.alerts):
            view.alerts.reach_present()
        view.in_history = in_history
        view.copy_verdicts(verdicts)
        with self._lock:
            self._outdated[view.name] = monitor
        self._copy_details()
        view.copy_progress(monitor)

    def record_alert(self, alert: Alert) -> None:
        """Take an alert that comes from no batch, which is to say a stale one."""
        if view := self._views.get(alert.system):
            view.alerts.add(alert, historic=view.in_history)

    def drop(self, systems: Iterable[str]) -> None:
        """Forget systems that moved, expired or were reset. Their series end at once."""
        with self._lock:
            for system in systems:
                self._views.pop(system, None)
                self._outdated.pop(system, None)

    def heartbeat(self, *, idle: bool = False) -> None:
        """Call on each turn of the consumer's loop; `idle` if the turn brought no record."""
        self.member.beat()
        if idle:
            self._detail_seconds = DETAIL_BURST_SECONDS
        self._copy_details()

    def views(self) -> list[SystemView]:
        with self._lock:
            return list(self._views.values())

    def view(self, system: str) -> SystemView | None:
        return self._views.get(system)

    def _first_sight(self, monitor: SystemMonitor, verdicts: Verdicts) -> SystemView:
        view = SystemView(monitor)
        view.count = 0  # until its verdicts can be seen
        fired_now = {alert.id for alert in verdicts.alerts}
        earlier = [alert for alert in monitor.open_alerts if alert.id not in fired_now]
        view.in_history = True  # until `record` finds otherwise
        view.alerts.inherit(earlier, historic=True)
        with self._lock:
            self._views[view.name] = view
        return view

    def _copy_details(self) -> None:
        start = time.perf_counter()
        earned = DETAIL_SHARE * (start - self._refilled)
        deadline = start + min(self._detail_seconds + earned, DETAIL_BURST_SECONDS)
        now = start
        while now < deadline and self._copy_oldest_details():
            now = time.perf_counter()
        self._detail_seconds, self._refilled = deadline - now, now

    def _copy_oldest_details(self) -> bool:
        with self._lock:
            if not self._outdated:
                return False
            monitor = self._outdated.pop(next(iter(self._outdated)))
        if view := self._views.get(monitor.system):
            try:
                view.copy_details(monitor)
            except Exception:  # one system's defect must not end the consumer's loop
                if not view.failed:
                    log.exception('The matrices of "%s" could not be computed.', view.name)
                view.failed = True
        return True


def _older(nanoseconds: int | None, seconds: int) -> bool:
    return nanoseconds is not None and nanoseconds < time.time_ns() - seconds * SECOND
