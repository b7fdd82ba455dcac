"""The systems of one task: records and events in; verdicts, alerts and metrics out."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import msgspec

from rkhm_stream.fleet.events import Event
from rkhm_stream.fleet.monitors import Monitors
from rkhm_stream.fleet.shared import Shared, Sink, Standing
from rkhm_stream.fleet.spread import key_digest
from rkhm_stream.fleet.staleness import Activity, StalenessClock
from rkhm_stream.formats.points import Point
from rkhm_stream.formats.records import RecordDecoder, RegistryUnavailable, RejectedRecord
from rkhm_stream.monitor.side_by_side import Lane, groups, score_side_by_side
from rkhm_stream.monitor.system import Begun, SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.readings import Readings
from rkhm_stream.state.archive import Archive

log = logging.getLogger(__name__)

Refusal = tuple[Any, RejectedRecord]  # a record, and why it cannot be used


def join_points(decoder: RecordDecoder, points: Iterable[tuple[Point, Any]]) -> list[Refusal]:
    """Return each record that had a point refused, once."""
    refusals: dict[int, Refusal] = {}
    for point, record in points:
        try:
            decoder.join([point], record.timestamp)
        except RejectedRecord as rejection:
            refusals.setdefault(id(record), (record, rejection))
    return list(refusals.values())


def score_together(tasks: Iterable[Systems]) -> None:
    """Do the part of `score` that is cheaper for many systems at once. `score` must follow."""
    for lanes in groups([lane for systems in tasks for lane in systems.begin()]):
        try:
            score_side_by_side(lanes)
        except Exception:  # each monitor then scores on its own, and only a broken one fails
            _warn_of_scoring_apart()


@cache  # once is enough
def _warn_of_scoring_apart() -> None:
    log.warning("Some systems are scored one by one, which is slower, for a defect.", exc_info=True)


class Systems:
    """Until `go_live` they publish and show nothing, as a former owner has done that."""

    def __init__(self, task: int, shared: Shared, outputs: Sink, archive: Archive | None) -> None:
        self._task, self._shared, self._outputs = task, shared, outputs
        self.live = False
        self.backlog = True
        self.monitors = Monitors(shared, outputs)
        self.activities: dict[str, Activity] = {}
        self.clock = StalenessClock()
        self.decoder = RecordDecoder(shared.settings.input, self._admit)
        self._key: bytes | None = None  # of the record that is being decoded
        self._unscored: list[Readings] = []
        self._begun: list[tuple[Readings, Begun, Standing]] = []
        self._unshown: dict[str, Verdicts] = {}
        if archive is not None:
            context = archive.context
            self.monitors.update(archive.monitors)
            self.monitors.were_reset.update(context["were_reset"])
            self.activities.update(msgspec.convert(context["presences"], dict[str, Activity]))
            self.clock.seconds = context["clock"]
            self.decoder.restore(context["decoder"])

    def archive(self, **context: Any) -> Archive:
        context |= {
            "presences": msgspec.to_builtins(self.activities),
            "clock": self.clock.seconds,
            "decoder": self.decoder.snapshot(),
            "were_reset": sorted(self.monitors.were_reset),
        }
        return Archive(self.monitors.savable(), context)

    def take_over(self, source: Systems, systems: Collection[str]) -> None:
        for system in systems:
            activity = self.activities[system] = source.activities[system]
            activity.seen_at += self.clock.seconds - source.clock.seconds
        self.monitors.take_over(source.monitors, systems)

    def go_live(self) -> None:
        self.live = True
        display = self._shared.display
        shown = {name for name in self.monitors if self._is_shown(name)}
        display.hide_task(self._task, but=shown)
        for name in shown:
            activity = self.activities[name]
            stale = activity.stale_alert(name) if activity.stale else None
            with self.monitors.guard(name):
                display.adopt(self._task, self.monitors[name], self._unshown.get(name), stale)
        self._unshown.clear()

    def read(self, records: Iterable[Any]) -> tuple[Any, RegistryUnavailable] | None:
        """Return the record at which it had to stop, if any, and why."""
        add, stopped = self.decoder.add, None
        for record in records:
            self._key = record.key
            try:
                add(record.key, record.value, record.timestamp)
            except RejectedRecord as rejection:
                self.refuse(record, rejection)
            except RegistryUnavailable as problem:
                stopped = record, problem
                break
        self._take_closed()
        return stopped

    def read_points(self, points: Iterable[tuple[Point, Any]]) -> None:
        """Take parsed points, each with its record."""
        for record, rejection in join_points(self.decoder, points):
            self.refuse(record, rejection)
        self._take_closed()

    def refuse(self, record: Any, rejection: RejectedRecord) -> None:
        if self.live:
            self._outputs.dead_letter(record, rejection)

    def begin(self) -> list[Lane]:
        """Hand what was read to the monitors. Return what can be scored side by side."""
        batches, self._unscored = self._unscored, []
        lanes = []
        for readings in batches:
            system = readings.system
            with self.monitors.guard(system, len(readings)):
                if (standing := self._standing(system)) is not Standing.SPREAD:
                    begun = self.monitors[system].begin(readings)
                    self._begun.append((readings, begun, standing))
                    lanes += [begun.lane] if begun.lane else []
                elif self.live:
                    self._outputs.count("spread_over_partitions", len(readings))
        return lanes

    def score(self) -> None:
        """A step of its own, so that all tasks can claim their systems before any scores."""
        score_together([self])
        waiting, self._begun = self._begun, []
        for readings, begun, standing in waiting:
            with self.monitors.guard(readings.system, len(readings)):
                monitor = self.monitors[readings.system]
                self._publish(monitor, monitor.process(readings, begun), standing)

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
                self._shared.display.hide(self._task, system)
            elif event.kind == "accept":
                self._accept(system)
            else:
                self._forget(system)
        if event.kind == "reset":
            self.monitors.were_reset.update(event.systems)

    def hide_those_not_owned(self) -> None:
        for system in self.monitors:
            if not self._is_shown(system):
                self._shared.display.hide(self._task, system)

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
        self.activities[system] = Activity(self.clock.seconds, key=key_digest(self._key))

    def _take_closed(self) -> None:
        self._unscored = batches = self.decoder.take()
        for readings in batches:
            self._note_activity(readings)
        active = ((readings.system, self.activities[readings.system]) for readings in batches)
        self._shared.claims.announce(self._task, active)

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

    def _publish(self, monitor: SystemMonitor, verdicts: Verdicts, standing: Standing) -> None:
        if not self.live:
            self._unshown[monitor.system] = verdicts
            return
        self._outputs.verdicts(verdicts)
        if standing is Standing.OWNER and not self.activities[monitor.system].expired:
            self._shared.display.record(self._task, monitor, verdicts, self.backlog)

    def _accept(self, system: str) -> None:
        monitor = self.monitors.get(system)
        with self.monitors.guard(system):
            for alert in monitor.accept() if monitor else ():
                self._announce(alert)

    def _forget(self, system: str) -> None:
        activity, monitor = self.activities.pop(system), self.monitors.pop(system, None)
        with self.monitors.guard(system):
            for alert in monitor.open_alerts if monitor else ():
                self._announce(replace(alert, ended=max(activity.last, alert.started)))
        if activity.stale:
            self._announce(activity.stale_alert(system, ended=activity.last))
        self.decoder.forget(system)
        self._unshown.pop(system, None)
        self._shared.display.hide(self._task, system)

    def _announce(self, alert: Alert) -> None:
        if self.live:
            self._outputs.alert(alert)
            self._shared.display.alert(self._task, alert)

    def _is_shown(self, system: str) -> bool:
        return self._standing(system) is Standing.OWNER and not self.activities[system].expired

    def _standing(self, system: str) -> Standing:
        return self._shared.claims.standing(self._task, system, self.activities[system])
