"""The steps of the intake, in order."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor import clock
from rkhm_stream.monitor.columns import LARGEST, Indices, by_column, clipped, selection
from rkhm_stream.monitor.intake.counters import Counters
from rkhm_stream.monitor.intake.roster import Roster
from rkhm_stream.monitor.intake.timeline import SKIPPED, Timeline
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Flags, Floats, Readings
from rkhm_stream.settings import Settings


class Admitted(NamedTuple):
    """Some readings of a batch, with a column for each of `variables`, and totals as rates."""

    accepted: slice | Indices  # their places in the batch
    variables: tuple[str, ...]
    values: Floats  # to show
    rows: Rows


@dataclass
class Intake:
    timeline: Timeline = field(default_factory=Timeline)
    roster: Roster = field(default_factory=Roster)
    counters: Counters = field(default_factory=Counters)
    clock: float = 0.0  # the local time of the last reading

    def admit(self, readings: Readings, part: slice, settings: Settings) -> Admitted:
        since_gap = self.timeline.admit(readings.times[part])
        accepted: slice | Indices = part
        if len(since_gap) and since_gap.item(since_gap.argmin()) == SKIPPED:
            kept = np.flatnonzero(since_gap != SKIPPED)
            accepted, since_gap = part.start + kept, since_gap[kept]
        times = readings.times[accepted].copy()  # they are kept, and the caller may reuse its own
        if not len(times):
            none = np.zeros((0, len(self.roster.names)))
            return Admitted(accepted, self.roster.names, none, Rows.empty())
        values = self.roster.arrange(readings.variables, readings.values[accepted])
        if len(names := self.roster.names) > len(self.counters.kinds):
            self.counters.enrol(names, readings, settings.options_for(names))
        values = self.counters.rates(times, values)
        local = clock.local_seconds(times, settings.model.timezone)
        if len(local) > 1 or local.item() // clock.DAY != self.clock // clock.DAY:
            # The usual levels jump as a weekend begins or ends, so the last reading says little.
            since_gap[np.diff(clock.is_weekend(np.append(self.clock, local)))] = 0
        self.clock = local.item(-1)
        rows = Rows(times, local, since_gap, by_column(clipped(values, LARGEST)))
        return Admitted(accepted, names, values, rows)

    def rated(self, variables: tuple[str, ...]) -> Flags:
        """Return which of the variables are watched by their rate."""
        return self.counters.rated[selection(self.roster.names, variables)]

    def record(self, block: Rows, settings: Settings) -> set[str]:
        """Add a block to the history. Return the variables that became rates, or ceased to be."""
        self.counters.select(self.roster.record(block))
        names = self.roster.names
        changed = self.counters.review(self.roster.history, settings.options_for(names))
        return {names[column] for column in changed.nonzero()[0]}
