"""What a replay found, in bounded memory: a tally for each system, and the worst incidents."""

from __future__ import annotations

import dataclasses
import heapq
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Status, Verdicts
from rkhm_stream.outputs.wording import Clock, ShortNames, counted, listed
from rkhm_stream.phrases import against_band

# More than anyone reads; --alerts has them all.
MOST_INCIDENTS = 1000
MOST_CULPRITS = 3
MOST_PAIRS = 2


@dataclass
class Tally:
    """One system's part of this log; the monitor's own totals include its stored past."""

    skipped_before: Counter[str]
    resumed: bool
    inherited: tuple[Alert, ...]  # open in the stored state
    statuses: Counter[Status] = field(default_factory=Counter)
    first: int | None = None
    last: int | None = None
    incidents: int = 0
    blamed: Counter[str] = field(default_factory=Counter)
    peak: float = 0.0
    variables: dict[str, None] = field(default_factory=dict)  # also those that have expired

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
        tally.statuses.update(
            dict(zip(Status, np.bincount(verdicts.status).tolist(), strict=False))
        )
        tally.variables.update(dict.fromkeys(verdicts.variables))
        times = verdicts.times[verdicts.status != Status.SKIPPED]
        if len(times):
            tally.first = int(times[0]) if tally.first is None else tally.first
            tally.last = int(times[-1])
            tally.peak = float(np.fmax.reduce(verdicts.score, initial=tally.peak))
        for alert in verdicts.alerts:
            self._note(alert, tally)

    def incidents(self, most: int = MOST_INCIDENTS) -> dict[str, list[Alert]]:
        """Return the `most` worst incidents, open ones before others, by system and in order."""
        worst = [
            *sorted(self._open.values(), key=severity, reverse=True),
            *(alert for *_, alert in sorted(self._closed, reverse=True)),
        ]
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
            tally.incidents += 1
        tally.blamed.update(culprit.name for culprit in alert.variables[:1])
        if alert.ended is None:
            self._open[alert.id] = brief
        else:
            heapq.heappush(self._closed, (severity(alert), alert.id, brief))
            if len(self._closed) > MOST_INCIDENTS:
                heapq.heappop(self._closed)


def severity(alert: Alert) -> float:
    return 0.0 if math.isnan(alert.score) else alert.score


def conclusion(findings: Findings) -> str:
    tallies = findings.tallies.values()
    incidents = sum(tally.incidents for tally in tallies)
    scored = sum(tally.scored for tally in tallies)
    if not scored:
        return "No reading was scored, so this says nothing about health."
    text = f"{counted(incidents, 'incident') if incidents else 'No incidents'} in "
    text += counted(scored, "scored reading")
    return f"{text} of {len(tallies):,} systems." if len(tallies) > 1 else f"{text}."


def extent(tally: Tally, monitor: SystemMonitor, clock: Clock) -> str:
    text = f"{counted(tally.readings, 'reading')} of {counted(len(monitor.variables), 'variable')}"
    if clock.zone and tally.first is not None and tally.last is not None:
        text += f", {clock.moment(tally.first)} to {clock.moment(tally.last)} ({clock.zone})"
    return text


def remarks(tally: Tally, monitor: SystemMonitor, names: ShortNames) -> list[str]:
    """Say what was not judged, so that nobody takes silence for health."""
    sentences = ["Resumed from the stored state."] if tally.resumed else []
    if not monitor.ready:
        sentences.append(
            f"Still warming up after {counted(monitor.count, 'reading')}, so nothing was scored. "
            "Scoring starts within a system's first 300 readings."
        )
    elif warming := tally.statuses[Status.WARMING]:
        sentences.append(f"Warmed up on the first {counted(warming, 'reading')}, without scores.")
    if skipped := Counter(monitor.skipped) - tally.skipped_before:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        sentences.append(f"Set aside {counted(skipped.total(), 'reading')} by time: {reasons}.")
    if monitor.silent_variables:
        sentences.append(
            f"Went silent: {listed([names[n] for n in monitor.silent_variables], 10)}."
        )
    if counters := len(monitor.counters):
        sentences.append(f"Watched {counted(counters, 'counter')} as growth a second.")
    if example := min((name for name in names if names[name] != name), key=len, default=None):
        sentences.append(f"Names are shortened: {names[example]} stands for {example}.")
    return sentences


def most_blamed(tally: Tally, names: ShortNames) -> str | None:
    """Name the variables that keep coming back, if any do."""
    repeated = [
        f"{names[name]} ({n:,} times)"
        for name, n in tally.blamed.most_common(MOST_CULPRITS)
        if n > 1
    ]
    return f"Most often blamed: {listed(repeated)}." if repeated else None


def when(alert: Alert, clock: Clock) -> str:
    if alert.ended is None:
        return f"{clock.moment(alert.started)}, still open at the log's end"
    return f"{clock.moment(alert.started)}, for {clock.duration(alert.ended - alert.started)}"


def explanation(alert: Alert, names: ShortNames) -> list[str]:
    """Tell the culprits' numbers, and whatever else the alert's own summary says."""
    if alert.kind != "anomaly" or not alert.variables:
        return [alert.summary]
    culprits = alert.variables[:MOST_CULPRITS]
    beyond = [part for part in alert.summary.split("; ") if part and ", expected " not in part]
    if not beyond:
        pairs = alert.pairs[:MOST_PAIRS]
        parted = [f"{names[one]} and {names[other]} were out of step" for one, other in pairs]
        return [*(against_band(one, names[one.name], past=True) for one in culprits), *parted]
    # A stuck or parted variable may lie inside its band, and then its numbers explain nothing.
    outside = [one for one in culprits if one.value < one.low or one.value > one.high]
    numbers = [against_band(one, names[one.name], past=True) for one in outside]
    return numbers + beyond if outside and outside[0] is culprits[0] else beyond + numbers
