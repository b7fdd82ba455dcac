"""When each system last reported, and what silence leads to."""

from __future__ import annotations

import math
from dataclasses import dataclass

import msgspec

from rkhm_stream.fleet.events import EventKind
from rkhm_stream.fleet.spread import Claim
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, alert_id
from rkhm_stream.readings import iso_time
from rkhm_stream.settings.service import ServiceSettings

MISSED_STEPS = 5  # a system that reports hourly is not stale after five minutes
REGULAR_READINGS = 10  # fewer show no step, and a name that was sent once must page nobody
KEEPING_UP_SECONDS = 5.0  # a turn of the loop takes up to about two


class Activity(msgspec.Struct):
    """`first` and `last` are times of readings; `seen_at` is a time of its task's clock."""

    seen_at: float = msgspec.field(name="heard")
    readings: int = 0
    first: int = 0
    last: int = 0
    stale: bool = False
    expired: bool = False
    key: str | None = None  # a digest of its first record's key

    def claim(self) -> Claim:
        return Claim(self.first, self.last, self.readings, self.key)

    def stale_alert(self, system: str, ended: int | None = None) -> Alert:
        identity = alert_id(system, "stale", self.last, str(self.readings))
        summary = f"no reading since {iso_time(self.last)}"
        ended = None if ended is None else max(ended, self.last)
        return Alert(identity, "stale", system, self.last, ended, math.nan, (), summary)


@dataclass
class StalenessClock:
    """Counts the seconds for which a partition was read as its records came.

    It stands still under lag, in an outage and while the process is paused: a system's records
    may be waiting then.
    """

    seconds: float = 0.0
    _goal: float = 0
    _goal_set: float = -math.inf

    def observe(self, now: float, offset: int, end: int) -> None:
        if offset >= self._goal:
            if now - self._goal_set <= KEEPING_UP_SECONDS:
                self.seconds += now - self._goal_set
            self._goal, self._goal_set = end, now

    def pause(self) -> None:
        self._goal, self._goal_set = 0, -math.inf


def overdue_event(
    activity: Activity,
    monitor: SystemMonitor | None,
    now: float,
    settings: ServiceSettings,
    *,
    superseded: bool,
    crowded: bool,
) -> EventKind | None:
    """Return what a system's silence calls for.

    `superseded` says that another partition has its later readings, and `crowded` that the
    member has no room for a new system.
    """
    step = (monitor.step_seconds if monitor else None) or 0.0
    overdue = now - activity.seen_at - max(settings.stale_seconds, MISSED_STEPS * step)
    if overdue < 0:
        return None
    worth_keeping = not crowded or (monitor is not None and monitor.ready)
    if superseded or overdue >= settings.forget_seconds:
        return "forget"
    if activity.expired:
        return None if worth_keeping else "forget"
    if not activity.stale and activity.readings >= REGULAR_READINGS:
        return "stale"
    return "expire" if overdue >= settings.expire_seconds else None
