"""One system's alerts, as the series that Prometheus counts and pages on, and the latest ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rkhm_stream.monitor.verdicts import Alert

Series = tuple[str, str]  # the kind, and the most blamed variable or ""

MOST_RESOLVED = 10  # kept for the status page: about 2 kB each, for each of thousands of systems


class AlertTally:
    """Only the consumer writes. It replaces each dict whole, so that readers need no lock."""

    def __init__(self) -> None:
        self.open: dict[str, tuple[Series, Alert]] = {}  # by id
        self.counts: dict[Series, int] = {}
        self.historic: dict[Series, bool] = {}  # of the latest alert of a series that had one
        self._resolved: list[Alert] = []

    @property
    def worst_first(self) -> list[Alert]:
        """The open alerts: anomalies, which page, before the others."""
        alerts = [alert for _, alert in self.open.values()]
        return sorted(alerts, key=lambda alert: (alert.kind != "anomaly", -alert.score))

    @property
    def recent(self) -> list[Alert]:
        """The open alerts, and the last that were resolved."""
        return list({alert.id: alert for alert in (*self.worst_first, *self._resolved)}.values())

    def inherit(self, alerts: Sequence[Alert], *, historic: bool) -> None:
        """Make these the open alerts without counting them: their former owner did."""
        # The marks come first, so that no scrape sees an old alert without one.
        self.historic = self.historic | {series_of(alert): historic for alert in alerts}
        self.open = {alert.id: (series_of(alert), alert) for alert in alerts}

    def add(self, alert: Alert, *, historic: bool) -> None:
        if alert.ended is not None:
            self.open = {key: entry for key, entry in self.open.items() if key != alert.id}
            others = [earlier for earlier in self._resolved if earlier.id != alert.id]
            self._resolved = [*others, replace(alert, errors=None)][-MOST_RESOLVED:]
        elif alert.id not in self.open:
            series = series_of(alert)
            self.historic = self.historic | {series: historic}
            self.open = self.open | {alert.id: (series, alert)}
            self.counts = self.counts | {series: self.counts.get(series, 0) + 1}

    def reword(self, alerts: Sequence[Alert]) -> None:
        """Show open alerts as they stand now: a worn bearing is further off every day."""
        now = {one.id: (self.open[one.id][0], one) for one in alerts if one.id in self.open}
        self.open = self.open | now

    def reach_present(self) -> None:
        """An incident that began in history and is still open is news after all."""
        self.historic = self.historic | {series: False for series, _ in self.open.values()}


def series_of(alert: Alert) -> Series:
    return alert.kind, alert.variables[0].name if alert.variables else ""
