"""The systems of one partition: records and events in; verdicts, alerts and metrics out."""

from __future__ import annotations

import io
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any

from rkhm_stream.formats.records import RecordDecoder, RejectedRecord
from rkhm_stream.kafka.claims import Claims, Standing
from rkhm_stream.kafka.display import Display
from rkhm_stream.kafka.outlet import Outlet
from rkhm_stream.kafka.presence import ListeningClock, Presence
from rkhm_stream.kafka.progress import Event
from rkhm_stream.kafka.seeds import Seeds
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.readings import Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Surroundings:
    """What the partitions of a member share."""

    settings: Settings
    outlet: Outlet
    display: Display
    claims: Claims
    seeds: Seeds
    has_room: Callable[[], bool]


class Systems:
    """Until `go_live` they publish and show nothing, as a former owner has done that."""

    def __init__(self, partition: int, around: Surroundings, archive: Archive | None) -> None:
        self._partition, self._around = partition, around
        self.live = False
        self.backlog = True
        self.monitors: dict[str, SystemMonitor] = {}
        self.presences: dict[str, Presence] = {}
        self.clock = ListeningClock()
        self.decoder = RecordDecoder(around.settings.input, self._admit)
        self._were_reset: set[str] = set()  # these must not get their seed again
        self._suspects: set[str] = set()  # their monitors have raised, and may be half updated
        self._unscored: list[Readings] = []
        self._unshown: dict[str, Verdicts] = {}
        if archive is not None:
            context = archive.context
            self.monitors.update(archive.monitors)
            self.presences.update({n: Presence(**p) for n, p in context["presences"].items()})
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
            if self._around.outlet.count("monitor_failed", readings):
                log.exception('The monitor of "%s" failed. If this goes on, reset it.', system)

    def suspect_all(self) -> None:
        self._suspects.update(self.monitors)

    def archive(self, **context: Any) -> Archive:
        """Leave out each suspect whose state would not open, as it would take all others along."""
        suspects, self._suspects = self._suspects & self.monitors.keys(), set()
        for system in suspects:
            with self.guard(system):
                stored = b"".join(encode_archive(Archive({system: self.monitors[system]})))
                decode_archive(io.BytesIO(stored), self._around.settings, system, "reset it", None)
        for system in self._suspects:
            log.error('"%s" cannot be saved, and would warm up again after a restart.', system)
        context |= {
            "presences": {name: asdict(presence) for name, presence in self.presences.items()},
            "clock": self.clock.seconds,
            "decoder": self.decoder.snapshot(),
            "were_reset": sorted(self._were_reset),
        }
        sound = {name: one for name, one in self.monitors.items() if name not in self._suspects}
        return Archive(sound, context)

    def go_live(self) -> None:
        self.live = True
        display = self._around.display
        shown = {name for name in self.monitors if self._deserves_showing(name)}
        display.hide_partition(self._partition, but=shown)
        for name in shown:
            presence = self.presences[name]
            stale = presence.stale_alert(name) if presence.stale else None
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
                    self._around.outlet.dead_letter(record, rejection)
        self._take_closed()

    def score(self) -> None:
        """A step of its own, so that all partitions can claim their systems before any scores."""
        self._around.claims.settle()
        for readings in self._unscored:
            with self.guard(readings.system, len(readings)):
                self._score(readings)
        self._unscored = []

    def apply(self, event: Event) -> None:
        if event.kind == "close":
            self.decoder.close_idle()
            self._take_closed()
            self.score()
        for system in filter(self.presences.__contains__, event.systems):
            presence = self.presences[system]
            if event.kind == "stale":
                presence.stale = True
                self._announce(presence.stale_alert(system))
            elif event.kind == "expire":
                presence.expired = True
                self._around.display.hide(self._partition, system)
            elif event.kind == "accept":
                self._accept(system)
            else:
                self._forget(system)
        if event.kind == "reset":
            self._were_reset.update(event.systems)

    def hide_those_not_owned(self) -> None:
        for system in self.monitors:
            if not self._deserves_showing(system):
                self._around.display.hide(self._partition, system)

    def _admit(self, system: str) -> None:
        if system in self.presences:
            return
        if not self._around.has_room():
            limit = self._around.settings.service.max_systems
            raise RejectedRecord(
                "too_many_systems",
                f'"{system}" is refused, as this member already watches {limit} systems. '
                "Add members, or raise service.max_systems",
            )
        self.presences[system] = Presence(self.clock.seconds)

    def _take_closed(self) -> None:
        self._unscored = batches = self.decoder.take()
        for readings in batches:
            self._hear(readings)
        heard = ((readings.system, self.presences[readings.system]) for readings in batches)
        self._around.claims.announce(self._partition, heard)

    def _hear(self, readings: Readings) -> None:
        presence, first = self.presences[readings.system], int(readings.times[0])
        if presence.stale:
            self._announce(presence.stale_alert(readings.system, ended=first))
        if not presence.readings:
            presence.first = first
        presence.readings += len(readings)
        presence.last = int(readings.times[-1])
        presence.heard = self.clock.seconds
        presence.stale = presence.expired = False

    def _score(self, readings: Readings) -> None:
        around, system = self._around, readings.system
        presence = self.presences[system]
        standing = around.claims.standing(self._partition, system, presence)
        if standing is Standing.SPREAD:
            if self.live:
                around.outlet.count("spread_over_partitions", len(readings))
            return
        monitor = self.monitors.get(system) or self._new_monitor(system)
        verdicts = monitor.process(readings)
        if not self.live:
            self._unshown[system] = verdicts
            return
        around.outlet.verdicts(verdicts)
        if standing is Standing.OWNER and not presence.expired:
            around.display.record(self._partition, monitor, verdicts, self.backlog)

    def _new_monitor(self, system: str) -> SystemMonitor:
        seeded = None
        if system not in self._were_reset:
            with self.guard(system):
                seeded = self._around.seeds.monitor(system)
        self.monitors[system] = seeded or SystemMonitor(system, self._around.settings)
        return self.monitors[system]

    def _accept(self, system: str) -> None:
        monitor = self.monitors.get(system)
        with self.guard(system):
            for alert in monitor.accept() if monitor else ():
                self._announce(alert)

    def _forget(self, system: str) -> None:
        presence, monitor = self.presences.pop(system), self.monitors.pop(system, None)
        with self.guard(system):
            for alert in monitor.open_alerts if monitor else ():
                self._announce(replace(alert, ended=max(presence.last, alert.started)))
        if presence.stale:
            self._announce(presence.stale_alert(system, ended=presence.last))
        self.decoder.forget(system)
        self._unshown.pop(system, None)
        self._around.display.hide(self._partition, system)

    def _announce(self, alert: Alert) -> None:
        if self.live:
            self._around.outlet.alert(alert)
            self._around.display.alert(self._partition, alert)

    def _deserves_showing(self, system: str) -> bool:
        presence = self.presences[system]
        standing = self._around.claims.standing(self._partition, system, presence)
        return standing is Standing.OWNER and not presence.expired
