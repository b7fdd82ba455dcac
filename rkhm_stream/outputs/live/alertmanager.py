"""Sends the systems' alerts straight to Alertmanager, so that none depends on a scrape.

Its API wants an open alert again and again, each time with an end in the future. One that is no
longer sent resolves at that end. So a spike outlasts `group_wait`, and an alert stays one alert
while its partition moves.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import msgspec

from rkhm_stream.http_client import HttpClient
from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.tally import series_of
from rkhm_stream.outputs.live.view import SystemView
from rkhm_stream.outputs.messages import Message
from rkhm_stream.readings import SECOND, iso_time
from rkhm_stream.settings.input import listed
from rkhm_stream.settings.secrets import resolve
from rkhm_stream.settings.service import AlertmanagerSettings

log = logging.getLogger(__name__)

ROUTE = "/api/v2/alerts"
# As the shipped rules name them, so that Alertmanager takes the two copies for one alert.
NAMES = {"anomaly": "RkhmAnomaly", "relation": "RkhmRelationBroken", "stale": "RkhmSystemStale"}
SENDS_A_HOLD = 5  # so that a few may fail before an open alert lapses
PAUSE_SECONDS = 1.0
ANSWER_SECONDS = 5
MOST_WAITING = 10_000  # spikes kept through an outage; each system and variable counts once
MOST_AT_ONCE = 500

Series = tuple[str, str, str]  # the system, the kind, and the most blamed variable


class Notifier:
    """Each Alertmanager of a cluster must get every alert, so each has a thread."""

    def __init__(self, settings: AlertmanagerSettings, fleet: Fleet) -> None:
        urls = (str(resolve("service.alertmanager.url", url)) for url in listed(settings.url))
        self._senders = [_Sender(url, settings, fleet) for url in urls]

    def fired(self, view: SystemView, alerts: Iterable[Alert]) -> None:
        """Take a batch's alerts. Those that it opened and closed are nowhere else to be seen."""
        news = _present(view, (alert for alert in alerts if alert.ended is None))
        for sender in self._senders:
            sender.add(news)

    @contextmanager
    def running(self) -> Iterator[None]:
        """At the end, what waits gets one more try."""
        for sender in self._senders:
            sender.start()
        try:
            yield
        finally:
            for sender in self._senders:
                sender.stop()
            for sender in self._senders:
                sender.join(2 * ANSWER_SECONDS)


class _Sender(threading.Thread):
    def __init__(self, url: str, settings: AlertmanagerSettings, fleet: Fleet) -> None:
        super().__init__(name="alertmanager", daemon=True)
        url = url.rstrip("/").removesuffix(ROUTE) + ROUTE
        self._server = HttpClient(url, "service.alertmanager.url", settings.ca_file)
        self._settings, self._fleet = settings, fleet
        self._waiting: dict[Series, Alert] = {}
        self._sent_at: dict[Series, float] = {}
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._stopping = self._failing = False

    def add(self, alerts: dict[Series, Alert]) -> None:
        with self._lock:
            if len(self._waiting) < MOST_WAITING:
                self._waiting |= alerts
        if not self._failing:
            self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def run(self) -> None:
        last_round = False
        while not last_round:
            self._wake.wait(min(PAUSE_SECONDS, self._settings.hold_seconds / SENDS_A_HOLD))
            self._wake.clear()
            last_round = self._stopping
            self._send_what_is_due()
            if self._stopping:
                self._wake.set()

    def _send_what_is_due(self) -> None:
        with self._lock:
            spikes, self._waiting = self._waiting, {}
        recent = time.monotonic() - self._settings.hold_seconds / SENDS_A_HOLD
        self._sent_at = {series: at for series, at in self._sent_at.items() if at > recent}
        due = dict(spikes)
        for view in self._fleet.views():
            still_open = _present(view, (alert for _, alert in view.alerts.open.values()))
            due |= {s: alert for s, alert in still_open.items() if s not in self._sent_at}
        ordered = list(due.items())
        for start in range(0, len(ordered), MOST_AT_ONCE):
            part = ordered[start : start + MOST_AT_ONCE]
            if not self._post([self._message(series, alert) for series, alert in part]):
                with self._lock:
                    self._waiting = dict(ordered[start:]) | self._waiting
                return
            self._sent_at |= {series: time.monotonic() for series, _ in part}

    def _post(self, messages: list[Message]) -> bool:
        """Return whether they are done with. At status 400 it has taken all but invalid ones."""
        body, headers = msgspec.json.encode(messages), {"Content-Type": "application/json"}
        status: int | None
        try:
            status, _ = self._server.post(body, headers, ANSWER_SECONDS)
            cause = None if status == 200 else f"status {status}"
        except OSError as error:
            status, cause = None, str(error)
        if cause:
            self._fleet.member.count_alertmanager_failure()
        if cause and not self._failing:
            log.warning("%s takes no alerts (%s).", self._server.url, cause)
        elif self._failing and not cause:
            log.info("%s takes alerts again.", self._server.url)
        self._failing = bool(cause)
        return status in (200, 400)

    def _message(self, series: Series, alert: Alert) -> Message:
        system, kind, variable = series
        severity = "critical" if kind == "anomaly" else "warning"
        labels = {"job": "rkhm-stream", "severity": severity, **self._settings.labels}
        labels |= {"alertname": NAMES[kind], "system": system}
        if variable:
            labels |= {"kind": kind, "variable": variable}
        now = time.time_ns()
        return {
            "labels": labels,
            "annotations": {
                "summary": f"{system}: {alert.summary}",
                "id": alert.id,
                "started": iso_time(alert.started),
            },
            "startsAt": iso_time(now),  # a reading's own clock may be anywhere
            "endsAt": iso_time(now + round(self._settings.hold_seconds * SECOND)),
        }


def _present(view: SystemView, alerts: Iterable[Alert]) -> dict[Series, Alert]:
    """Leave out what was found in old records."""
    found = ((series_of(alert), alert) for alert in alerts)
    historic = view.alerts.historic
    return {(view.name, *series): alert for series, alert in found if not historic.get(series)}
