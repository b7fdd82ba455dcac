"""One system's alerts, as the series that Prometheus counts and pages on."""

from __future__ import annotations

from collections.abc import Sequence

from rkhm_stream.monitor.verdicts import Alert

Series = tuple[str, str]  # the kind, and the most blamed variable or ""


class AlertTally:
    """Only the consumer writes. It replaces each dict whole, so that readers need no lock."""

    def __init__(self) -> None:
        self.open: dict[str, tuple[Series, Alert]] = {}  # by id
        self.counts: dict[Series, int] = {}
        self.historic: dict[Series, bool] = {}  # of the latest alert of a series that had one

    def inherit(self, alerts: Sequence[Alert], *, historic: bool) -> None:
        """Make these the open alerts without counting them: their former owner did."""
        # The marks come first, so that no scrape sees an old alert without one.
        self.historic = self.historic | {_series(alert): historic for alert in alerts}
        self.open = {alert.id: (_series(alert), alert) for alert in alerts}

    def add(self, alert: Alert, *, historic: bool) -> None:
        if alert.ended is not None:
            self.open = {key: entry for key, entry in self.open.items() if key != alert.id}
        elif alert.id not in self.open:
            series = _series(alert)
            self.historic = self.historic | {series: historic}
            self.open = self.open | {alert.id: (series, alert)}
            self.counts = self.counts | {series: self.counts.get(series, 0) + 1}

    def reach_present(self) -> None:
        """An incident that began in history and is still open is news after all."""
        self.historic = self.historic | {series: False for series, _ in self.open.values()}


def _series(alert: Alert) -> Series:
    return alert.kind, alert.variables[0].name if alert.variables else ""
