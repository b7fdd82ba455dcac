"""Accepted readings, in the form that a model takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import Floats, Times


@dataclass(frozen=True)
class Rows:
    """n readings of m variables, with NaN where a value is missing."""

    times: Times
    clock: Floats  # local seconds since 1970
    since_gap: Indices  # how many readings lie between each and the last gap
    values: Floats

    @classmethod
    def empty(cls) -> Rows:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.intp), np.zeros((0, 0)))

    @classmethod
    def joined(cls, parts: list[Rows]) -> Rows:
        """Later parts may have further columns, which are missing in the earlier ones."""
        if len(parts) == 1:
            return parts[0]
        width = parts[-1].values.shape[1]
        return cls(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.clock for part in parts]),
            np.concatenate([part.since_gap for part in parts]),
            np.concatenate([widened(part.values, width) for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> Rows:
        """Return copies, which keep no larger array in memory."""
        return Rows(*(part[rows].copy() for part in vars(self).values()))

    def with_values(self, values: Floats) -> Rows:
        return Rows(self.times, self.clock, self.since_gap, values)


def widened(values: Floats, width: int) -> Floats:
    """Return (n, width) values, the added columns missing."""
    if values.shape[1] == width:
        return values
    return np.hstack([values, np.full((len(values), width - values.shape[1]), np.nan)])
