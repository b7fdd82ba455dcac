"""Accepted readings, in the form that a model takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import Floats


@dataclass(frozen=True)
class Rows:
    """n readings: their `clock.local_minutes`, the readings since a gap, and values or NaN."""

    minutes: Indices
    since_gap: Indices
    values: Floats

    @classmethod
    def empty(cls) -> Rows:
        return cls(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, 0)))

    @classmethod
    def joined(cls, parts: list[Rows]) -> Rows:
        """Later parts may have further columns, which are missing in the earlier ones."""
        if len(parts) == 1:
            return parts[0]
        width = parts[-1].values.shape[1]
        return cls(
            np.concatenate([part.minutes for part in parts]),
            np.concatenate([part.since_gap for part in parts]),
            np.concatenate([widened(part.values, width) for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.minutes)

    def last(self, count: int) -> Rows:
        tail = slice(-count, None)
        return Rows(
            self.minutes[tail].copy(), self.since_gap[tail].copy(), self.values[tail].copy()
        )

    def with_values(self, values: Floats) -> Rows:
        return Rows(self.minutes, self.since_gap, values)


def widened(values: Floats, width: int) -> Floats:
    """Return (n, width) values, the added columns missing."""
    if values.shape[1] == width:
        return values
    return np.hstack([values, np.full((len(values), width - values.shape[1]), np.nan)])
