"""A system's variables as they come and go, and their recent values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, select, selection
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Floats

HISTORY = 256  # readings
SILENT, EXPIRED = 256, 2048  # readings without a value
FEWEST_VALUES = 4  # to start a variable's model from


@dataclass
class Roster:
    """`history` ends at the last refresh, and has a column for each name known by then."""

    names: tuple[str, ...] = ()
    history: Rows = field(default_factory=Rows.empty)
    absent: Indices = field(default_factory=lambda: np.zeros(0, np.intp))  # readings since a value

    @property
    def silent(self) -> tuple[str, ...]:
        return tuple(self.names[column] for column in np.flatnonzero(self.absent >= SILENT))

    def arrange(self, variables: tuple[str, ...], values: Floats) -> Floats:
        """Return values with a column for each name on the roster, which newcomers join.

        A variable exists from its first value on, and newcomers join in the order of those, so
        that the roster is the same however the readings are batched.
        """
        finite = np.isfinite(values)
        if np.count_nonzero(finite) < finite.size:
            values = np.where(finite, values, np.nan)
        if variables == self.names:
            return values
        order = np.argsort(finite.argmax(0), kind="stable")
        read = [variables[column] for column in order[finite.sum(0)[order] > 0].tolist()]
        self.names = tuple(dict.fromkeys((*self.names, *read)))
        return select(values, selection(variables, self.names), np.nan)

    def record(self, block: Rows) -> Indices:
        """Add a block to the history. Return the columns that remain, without the expired."""
        read = ~np.isnan(block.values)
        read = read[read.any(1)]  # while nothing at all is read, no variable has left the others
        before = np.append(self.absent, np.zeros(len(self.names) - len(self.absent), np.intp))
        since = np.vstack([read[::-1], np.ones(len(self.names), bool)]).argmax(0)
        self.absent = since + before * (since == len(read))
        self.history = Rows.joined([self.history, block])[-HISTORY:]
        present = np.flatnonzero(self.absent < EXPIRED)
        if len(present) < len(self.names):
            self.names = tuple(self.names[column] for column in present)
            self.absent = self.absent[present]
            self.history = self.history.with_values(self.history.values[:, present])
        return present

    def recent(self, variables: tuple[str, ...]) -> Rows:
        return self.history.with_values(self.history.values[:, selection(self.names, variables)])

    def known_for(self, readings: int) -> set[str]:
        """Return the variables with enough values, the first of them so many readings ago."""
        read = ~np.isnan(self.history.values)
        count, span = read.sum(0), len(read) - read.argmax(0)
        # The history may begin between two values of a variable that reports seldom.
        warm = (count >= FEWEST_VALUES) & (span + 2 * (span // (count + 1)) >= readings)
        return {self.names[column] for column in np.flatnonzero(warm)}
