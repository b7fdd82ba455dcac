"""What a replay found, in bounded memory: a tally for each system, and the worst incidents.

An incident is one alert, from its firing to its resolving.
"""

from __future__ import annotations

import dataclasses
import heapq
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Status, Verdicts

# More than anyone reads; --alerts has them all.
MOST_INCIDENTS = 1000


@dataclass
class Tally:
    """One system's part of this log; the monitor's own totals include its stored past."""

    skipped_before: Counter[str]
    resumed: bool
    inherited: tuple[Alert, ...]  # open in the stored state
    statuses: Counter[Status] = field(default_factory=Counter)
    first: int | None = None
    last: int | None = None
    kinds: Counter[str] = field(default_factory=Counter)  # of its alerts
    blamed: Counter[str] = field(default_factory=Counter)
    peak: float = 0.0
    variables: dict[str, None] = field(default_factory=dict)  # also those that have expired

    @property
    def incidents(self) -> int:
        return self.kinds.total()

    @property
    def readings(self) -> int:
        return self.statuses.total()

    @property
    def scored(self) -> int:
        return self.statuses[Status.OK] + self.statuses[Status.ALERT]


class Findings:
    def __init__(self) -> None:
        self.tallies: dict[str, Tally] = {}
        self._open: dict[str, Alert] = {}
        self._closed: list[tuple[float, str, Alert]] = []

    def begin(self, monitor: SystemMonitor) -> None:
        """Note a system before its first reading, with any alert that its state holds open."""
        tally = Tally(Counter(monitor.skipped), monitor.count > 0, monitor.open_alerts)
        self.tallies[monitor.system] = tally
        for alert in tally.inherited:
            self._note(alert, tally)

    def add(self, verdicts: Verdicts) -> None:
        tally = self.tallies[verdicts.system]
        counts = np.bincount(verdicts.status, minlength=len(Status)).tolist()
        tally.statuses.update(dict(zip(Status, counts, strict=True)))
        tally.variables.update(dict.fromkeys(verdicts.variables))
        times = verdicts.times[verdicts.status != Status.SKIPPED]
        if len(times):
            tally.first = int(times[0]) if tally.first is None else tally.first
            tally.last = int(times[-1])
            tally.peak = float(np.fmax.reduce(verdicts.score, initial=tally.peak))
        for alert in verdicts.alerts:
            self._note(alert, tally)

    def open_alerts(self) -> list[Alert]:
        """Return them worst first."""
        return sorted(self._open.values(), key=severity, reverse=True)

    def incidents(self, most: int = MOST_INCIDENTS) -> dict[str, list[Alert]]:
        """Return the `most` worst incidents, open ones before others, by system and in order."""
        worst = [*self.open_alerts(), *(alert for *_, alert in sorted(self._closed, reverse=True))]
        by_system: dict[str, list[Alert]] = {system: [] for system in self.tallies}
        for alert in sorted(worst[:most], key=lambda alert: (alert.started, alert.id)):
            by_system[alert.system].append(alert)
        return by_system

    def worst_first(self) -> list[str]:
        def rank(system: str) -> tuple[bool, float]:
            return not self.tallies[system].incidents, -self.tallies[system].peak

        return sorted(self.tallies, key=rank)

    def _note(self, alert: Alert, tally: Tally) -> None:
        brief = dataclasses.replace(alert, errors=None)
        if firing := self._open.pop(alert.id, None):
            tally.blamed.subtract(culprit.name for culprit in firing.variables[:1])
        else:
            tally.kinds[alert.kind] += 1
        tally.blamed.update(culprit.name for culprit in alert.variables[:1])
        if alert.ended is None:
            self._open[alert.id] = brief
        else:
            heapq.heappush(self._closed, (severity(alert), alert.id, brief))
            if len(self._closed) > MOST_INCIDENTS:
                heapq.heappop(self._closed)


def severity(alert: Alert) -> float:
    return 0.0 if math.isnan(alert.score) else alert.score
