"""A task's monitors, kept so that a defect in one harms no other."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rkhm_stream.fleet.shared import Shared, Sink
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.state.archive import Archive, decode_archive, encode_archive

log = logging.getLogger(__name__)


class Monitors(dict[str, SystemMonitor]):
    def __init__(self, shared: Shared, outputs: Sink) -> None:
        self.were_reset: set[str] = set()  # these must not get their seed again
        self._shared, self._outputs = shared, outputs
        self._suspects: set[str] = set()  # they have raised, and may be half updated

    def __missing__(self, system: str) -> SystemMonitor:
        seeded = None
        if system not in self.were_reset:
            with self.guard(system):
                seeded = self._shared.seeds.monitor(system)
        return self.setdefault(system, seeded or SystemMonitor(system, self._shared.settings))

    @contextmanager
    def guard(self, system: str, readings: int = 1) -> Iterator[None]:
        """Put every call of a monitor in here: a restart would only meet its defect again."""
        try:
            yield
        except Exception:
            self._suspects.add(system)
            if self._outputs.count("monitor_failed", readings):
                log.exception('The monitor of "%s" failed. If this goes on, reset it.', system)

    def take_over(self, source: Monitors, systems: Iterable[str]) -> None:
        self.update({system: source[system] for system in systems if system in source})
        self.were_reset |= source.were_reset
        self._suspects |= source._suspects

    def suspect_all(self) -> None:
        self._suspects.update(self)

    def savable(self) -> dict[str, SystemMonitor]:
        """Leave out each suspect whose state would not open, as it would take all others along."""
        suspects, self._suspects = self._suspects & self.keys(), set()
        for system in suspects:
            with self.guard(system):
                stored = b"".join(encode_archive(Archive({system: self[system]})))
                decode_archive(io.BytesIO(stored), self._shared.settings, system, "reset it", None)
        for system in self._suspects:
            log.error('"%s" cannot be saved, and would warm up again after a restart.', system)
        return {name: monitor for name, monitor in self.items() if name not in self._suspects}
