"""The systems of one partition: records and events in; verdicts, alerts and metrics out."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import msgspec

from rkhm_stream.fleet.events import Event
from rkhm_stream.fleet.shared import Shared, Standing
from rkhm_stream.fleet.staleness import Activity, StalenessClock
from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.readings import Readings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)


class Systems:
    """Until `go_live` they publish and show nothing, as a former owner has done that."""

    def __init__(self, partition: int, shared: Shared, archive: Archive | None) -> None:
        self._partition, self._shared = partition, shared
        self.live = False
        self.backlog = True
        self.monitors: dict[str, SystemMonitor] = {}
        self.activities: dict[str, Activity] = {}
        self.clock = StalenessClock()
        self.decoder = RecordDecoder(shared.settings.input, self._admit)
        self._were_reset: set[str] = set()  # these must not get their seed again
        self._suspects: set[str] = set()  # their monitors have raised, and may be half updated
        self._unscored: list[Readings] = []
        self._unshown: dict[str, Verdicts] = {}
        if archive is not None:
            context = archive.context
            self.monitors.update(archive.monitors)
            self.activities.update(msgspec.convert(context["presences"], dict[str, Activity]))
            self.clock.seconds = context["clock"]
            self.decoder.restore(context["decoder"])
            self._were_reset.update(context["were_reset"])

    @contextmanager
    def guard(self, system: str, readings: int = 1) -> Iterator[None]:
        """Keep a monitor's defect to its system: a restart would only meet it again."""
        try:
            yield
        except Exception:
            self._suspects.add(system)
            if self._shared.outputs.count("monitor_failed", readings):
                log.exception('The monitor of "%s" failed. If this goes on, reset it.', system)

    def suspect_all(self) -> None:
        self._suspects.update(self.monitors)

    def archive(self, **context: Any) -> Archive:
        """Leave out each suspect whose state would not open, as it would take all others along."""
        suspects, self._suspects = self._suspects & self.monitors.keys(), set()
        for system in suspects:
            with self.guard(system):
                stored = b"".join(encode_archive(Archive({system: self.monitors[system]})))
                decode_archive(io.BytesIO(stored), self._shared.settings, system, "reset it", None)
        for system in self._suspects:
            log.error('"%s" cannot be saved, and would warm up again after a restart.', system)
        context |= {
            "presences": msgspec.to_builtins(self.activities),
            "clock": self.clock.seconds,
            "decoder": self.decoder.snapshot(),
            "were_reset": sorted(self._were_reset),
        }
        sound = {name: one for name, one in self.monitors.items() if name not in self._suspects}
        return Archive(sound, context)

    def go_live(self) -> None:
        self.live = True
        display = self._shared.display
        shown = {name for name in self.monitors if self._deserves_showing(name)}
        display.hide_partition(self._partition, but=shown)
        for name in shown:
            activity = self.activities[name]
            stale = activity.stale_alert(name) if activity.stale else None
            with self.guard(name):
                display.adopt(self._partition, self.monitors[name], self._unshown.get(name), stale)
        self._unshown.clear()

    def read(self, records: Iterable[Any]) -> None:
        add = self.decoder.add
        for record in records:
            try:
                add(record.key, record.value, record.timestamp)
            except RejectedRecord as rejection:
                if self.live:
                    self._shared.outputs.dead_letter(record, rejection)
        self._take_closed()

    def score(self) -> None:
        """A step of its own, so that all partitions can claim their systems before any scores."""
        self._shared.claims.settle()
        for readings in self._unscored:
            with self.guard(readings.system, len(readings)):
                self._score(readings)
        self._unscored = []

    def apply(self, event: Event) -> None:
        if event.kind == "close":
            self.decoder.close_idle()
            self._take_closed()
            self.score()
        for system in filter(self.activities.__contains__, event.systems):
            activity = self.activities[system]
            if event.kind == "stale":
                activity.stale = True
                self._announce(activity.stale_alert(system))
            elif event.kind == "expire":
                activity.expired = True
                self._shared.display.hide(self._partition, system)
            elif event.kind == "accept":
                self._accept(system)
            else:
                self._forget(system)
        if event.kind == "reset":
            self._were_reset.update(event.systems)

    def hide_those_not_owned(self) -> None:
        for system in self.monitors:
            if not self._deserves_showing(system):
                self._shared.display.hide(self._partition, system)

    def _admit(self, system: str) -> None:
        if system in self.activities:
            return
        if not self._shared.has_room():
            limit = self._shared.settings.service.max_systems
            raise RejectedRecord(
                "too_many_systems",
                f'"{system}" is refused, as this member already watches {limit} systems. '
                "Add members, or raise service.max_systems",
            )
        self.activities[system] = Activity(self.clock.seconds)

    def _take_closed(self) -> None:
        self._unscored = batches = self.decoder.take()
        for readings in batches:
            self._note_activity(readings)
        heard = ((readings.system, self.activities[readings.system]) for readings in batches)
        self._shared.claims.announce(self._partition, heard)

    def _note_activity(self, readings: Readings) -> None:
        activity, first = self.activities[readings.system], int(readings.times[0])
        if activity.stale:
            self._announce(activity.stale_alert(readings.system, ended=first))
        if not activity.readings:
            activity.first = first
        activity.readings += len(readings)
        activity.last = int(readings.times[-1])
        activity.seen_at = self.clock.seconds
        activity.stale = activity.expired = False

    def _score(self, readings: Readings) -> None:
        shared, system = self._shared, readings.system
        activity = self.activities[system]
        standing = shared.claims.standing(self._partition, system, activity)
        if standing is Standing.SPREAD:
            if self.live:
                shared.outputs.count("spread_over_partitions", len(readings))
            return
        monitor = self.monitors.get(system) or self._new_monitor(system)
        verdicts = monitor.process(readings)
        if not self.live:
            self._unshown[system] = verdicts
            return
        shared.outputs.verdicts(verdicts)
        if standing is Standing.OWNER and not activity.expired:
            shared.display.record(self._partition, monitor, verdicts, self.backlog)

    def _new_monitor(self, system: str) -> SystemMonitor:
        seeded = None
        if system not in self._were_reset:
            with self.guard(system):
                seeded = self._shared.seeds.monitor(system)
        self.monitors[system] = seeded or SystemMonitor(system, self._shared.settings)
        return self.monitors[system]

    def _accept(self, system: str) -> None:
        monitor = self.monitors.get(system)
        with self.guard(system):
            for alert in monitor.accept() if monitor else ():
                self._announce(alert)

    def _forget(self, system: str) -> None:
        activity, monitor = self.activities.pop(system), self.monitors.pop(system, None)
        with self.guard(system):
            for alert in monitor.open_alerts if monitor else ():
                self._announce(replace(alert, ended=max(activity.last, alert.started)))
        if activity.stale:
            self._announce(activity.stale_alert(system, ended=activity.last))
        self.decoder.forget(system)
        self._unshown.pop(system, None)
        self._shared.display.hide(self._partition, system)

    def _announce(self, alert: Alert) -> None:
        if self.live:
            self._shared.outputs.alert(alert)
            self._shared.display.alert(self._partition, alert)

    def _deserves_showing(self, system: str) -> bool:
        activity = self.activities[system]
        standing = self._shared.claims.standing(self._partition, system, activity)
        return standing is Standing.OWNER and not activity.expired
