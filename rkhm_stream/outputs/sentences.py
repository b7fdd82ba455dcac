"""A replay's findings in words, which its summary and its report share."""

from __future__ import annotations

from collections import Counter

from rkhm_stream.monitor.refresh import WARM_UP
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Culprit, Status
from rkhm_stream.outputs.findings import Findings, Tally
from rkhm_stream.outputs.wording import Clock, ShortNames, counted, listed
from rkhm_stream.phrases import ACCEPTED, against_band, joined

MOST_CULPRITS = 3


def conclusion(findings: Findings) -> str:
    tallies = findings.tallies.values()
    kinds = sum((tally.kinds for tally in tallies), Counter[str]())
    scored = sum(tally.scored for tally in tallies)
    if not scored:
        return "No reading was scored, so this says nothing about health."
    alerts = joined([counted(kinds[kind], f"{kind} alert") for kind in sorted(kinds)])
    text = f"{alerts or 'No alerts'} in {counted(scored, 'scored reading')}"
    return f"{text} of {len(tallies):,} systems." if len(tallies) > 1 else f"{text}."


def still_open(findings: Findings) -> str | None:
    """Say where to look now."""
    entries = []
    for alert in findings.open_alerts():
        names = ShortNames(findings.tallies[alert.system].variables)
        blamed = "".join(f"{names[one.name]} of " for one in alert.variables[:1])
        entries.append(f'{blamed}"{alert.system}" ({alert.kind})')
    return f"Still open: {listed(entries, MOST_CULPRITS)}." if entries else None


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
            f"The warm-up takes at most {WARM_UP} readings."
        )
    elif warming := tally.statuses[Status.WARMING]:
        sentences.append(f"Warmed up on the first {counted(warming, 'reading')}, without scores.")
    if skipped := Counter(monitor.skipped) - tally.skipped_before:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
        sentences.append(f"Set aside {counted(skipped.total(), 'reading')} by time: {reasons}.")
    if silent := [names[name] for name in monitor.silent_variables]:
        sentences.append(f"Went silent: {listed(silent, 10)}.")
    if counters := len(monitor.counters):
        sentences.append(f"Watched {counted(counters, 'counter')} by the rate per second.")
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
        return f"{clock.moment(alert.started)}, still open at the end"
    return f"{clock.moment(alert.started)}, for {clock.duration(alert.ended - alert.started)}"


def explanation(alert: Alert, names: ShortNames, monitor: SystemMonitor) -> list[str]:
    """Tell what was wrong, and what became of it if it did not simply end."""
    if alert.kind != "anomaly" or not alert.variables:
        latest = {one.summary for one in monitor.open_alerts if one.id == alert.id}
        return [alert.summary, *(f"At the end, {words}" for words in latest - {alert.summary})]
    summary, _, accepted = alert.summary.rpartition("; ")
    if accepted == ACCEPTED:
        return [*_anomaly(alert, summary, names), accepted]
    return _anomaly(alert, alert.summary, names)


def _anomaly(alert: Alert, summary: str, names: ShortNames) -> list[str]:
    """Tell the culprits' numbers, and whatever else the alert's own summary says."""
    culprits, parts = alert.variables[:MOST_CULPRITS], summary.split("; ")
    beyond = [part for part in parts if part and ", expected " not in part]
    if not beyond:
        return [_retold(one, names[one.name], parts) for one in culprits]
    # A stuck or parted variable may lie inside its band, and then its numbers explain nothing.
    outside = [one for one in culprits if one.value < one.low or one.value > one.high]
    numbers = [_retold(one, names[one.name], parts) for one in outside]
    return numbers + beyond if outside and outside[0] is culprits[0] else beyond + numbers


def _retold(culprit: Culprit, shown: str, parts: list[str]) -> str:
    """Put a culprit's numbers in the past, and keep any cause that the summary adds to them."""
    present = against_band(culprit, shown)
    causes = (part.removeprefix(present) for part in parts if part.startswith(f"{present}, "))
    return against_band(culprit, shown, past=True) + next(causes, "")
