"""A system's variables as they come and go, and their recent values."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, selection
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Floats

HISTORY = 1024  # readings, in which laws are looked for
SILENT, EXPIRED = 256, 2048  # readings without a value
FEWEST_VALUES = 8  # to start a variable's model from


@dataclass
class Roster:
    """`history` ends at the last refresh, and has a column for each name known by then."""

    names: tuple[str, ...] = ()
    count: int = 0  # readings up to the last refresh
    history: Rows = field(default_factory=Rows.empty)
    trusted: Floats = field(default_factory=lambda: np.zeros(0))  # of each row of the history
    absent: Indices = field(default_factory=lambda: np.zeros(0, np.intp))  # readings since a value

    @property
    def silent(self) -> tuple[str, ...]:
        return tuple(self.names[column] for column in np.flatnonzero(self.absent >= SILENT))

    def columns(self, names: tuple[str, ...]) -> Indices:
        return selection(self.names, names)

    def record(self, block: Rows, trusted: Floats) -> None:
        """Add a block to the history, and forget the variables that have expired."""
        self.count += len(block)
        read = ~np.isnan(block.values)
        before = np.pad(self.absent, (0, len(self.names) - len(self.absent)))
        self.absent = np.where(read.any(0), read[::-1].argmax(0), before + len(block))
        self.history = Rows.joined([self.history, block]).last(HISTORY)
        self.trusted = np.concatenate([self.trusted, trusted])[-HISTORY:]
        present = self.absent < EXPIRED
        if not present.all():
            self.names = tuple(self.names[column] for column in np.flatnonzero(present))
            self.absent = self.absent[present]
            self.history = self.history.with_values(self.history.values[:, present])

    def fit_to_model(self, modelled: tuple[str, ...], warm_up: int) -> tuple[str, ...]:
        """Return the `modelled` variables that remain, and those first read `warm_up` rows ago."""
        if modelled == self.names:
            return modelled
        read = ~np.isnan(self.history.values)
        warm = (read.sum(0) >= FEWEST_VALUES) & (len(read) - read.argmax(0) >= warm_up)
        known = set(modelled)
        return tuple(
            name for name, ready in zip(self.names, warm, strict=True) if ready or name in known
        )
