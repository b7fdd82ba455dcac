"""The monitors of a log's systems."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from rkhm_stream.errors import InputError, did_you_mean
from rkhm_stream.formats.times import FARTHEST
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Law, Relations, Status, Verdicts
from rkhm_stream.outputs.findings import Findings
from rkhm_stream.outputs.wording import counted, listed
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.settings.monitor import matches

Answer = TypeVar("Answer")

LEAST_SET_ASIDE = 4


class Systems:
    """Makes a monitor for each new name, or resumes the stored one of that name."""

    def __init__(
        self, stored: Mapping[str, SystemMonitor], settings: Settings, freeze_after: int | None
    ) -> None:
        self.monitors: dict[str, SystemMonitor] = {}
        self.findings = Findings()
        self.defects: dict[str, str] = {}
        self._stored = stored
        self._variables: set[str] = set()  # also those that a monitor has let expire
        self._settings, self._freeze_after = settings, freeze_after
        self._new = self._set_aside = 0  # of the readings that no stored state has seen
        self._resume_at = {
            name: monitor.last_time + SECOND
            for name, monitor in stored.items()
            if monitor.last_time is not None
        }

    def process(self, readings: Readings, timed: bool) -> Verdicts:
        name = readings.system
        if name not in self.monitors:
            stored = self._stored.get(name)
            self.monitors[name] = stored or SystemMonitor(name, self._settings, self._freeze_after)
            self.findings.begin(self.monitors[name])
        if not timed and name in self._resume_at:  # each such log counts its readings from 0
            readings = replace(readings, times=readings.times + self._resume_at[name])
        verdicts = self._guarded(name, lambda monitor: monitor.process(readings))
        if verdicts is None:
            verdicts = Verdicts.skipped(readings)
        else:
            self._count_set_aside(verdicts)
        self.findings.add(verdicts)
        self._variables.update(verdicts.variables)
        return verdicts

    def refuse_if_mostly_set_aside(self, log: str) -> None:
        if self._set_aside > max(self._new / 2, LEAST_SET_ASIDE):
            raise InputError(
                f"{log}: {self._set_aside:,} of {self._new:,} readings are no later than one "
                "before them, and would be set aside. If the log holds several systems, name their "
                "column in input.system. If its rows are shuffled, sort them by time. If another "
                "column is the time, name it in input.time."
            )

    def relations(self) -> dict[str, Relations]:
        found = {name: self._guarded(name, SystemMonitor.relations) for name in self.monitors}
        return {name: relations for name, relations in found.items() if relations}

    def laws(self) -> dict[str, list[Law]]:
        return {name: self._guarded(name, SystemMonitor.laws) or [] for name in self.monitors}

    def sound_monitors(self) -> dict[str, SystemMonitor]:
        return {name: one for name, one in self.monitors.items() if name not in self.defects}

    def warnings(self) -> list[str]:
        return [*self._unmatched_patterns(), *self._unmatched_systems()]

    def _count_set_aside(self, verdicts: Verdicts) -> None:
        new = verdicts.times > self._resume_at.get(verdicts.system, -FARTHEST) - SECOND
        self._new += int(new.sum())
        self._set_aside += int((new & (verdicts.status == Status.SKIPPED)).sum())

    def _guarded(self, name: str, call: Callable[[SystemMonitor], Answer]) -> Answer | None:
        """A defect ends the scoring of its own system, and of no other."""
        if name not in self.defects:
            try:
                return call(self.monitors[name])
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                self.defects[name] = (
                    f'"{name}" was not scored to the end, for a defect in rkhm-stream: {error!r} '
                    f"in {Path(place.filename).name}:{place.lineno}. Other systems are complete."
                )
        return None

    def _unmatched_patterns(self) -> Iterator[str]:
        names = self._variables
        for pattern in self._settings.variables:
            if not any(matches(name, pattern) for name in names):
                hint = did_you_mean(pattern, names)
                yield f'No variable matches "{pattern}" under variables.{hint}'

    def _unmatched_systems(self) -> Iterator[str]:
        unmatched = [name for name in self._stored if name not in self.monitors]
        if not unmatched:
            return
        text = (
            f"Nothing in this log matches {counted(len(unmatched), 'stored system')}, "
            f"kept unchanged: {listed(unmatched)}."
        )
        if fresh := [name for name in self.monitors if name not in self._stored]:
            text += (
                f" Learning afresh: {listed(fresh)}. If these are the same systems, "
                "name them alike with input.system or input.default_system."
            )
        yield text
