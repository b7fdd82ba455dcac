"""Finds the sharp events in a block: jumps, and excursions from the usual level."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rkhm_stream.readings import Flags, Floats

DWELL = 8  # readings without a further jump
ALIKE = 2.0  # times larger or smaller


class Event(NamedTuple):
    """Times are of the local clock."""

    start: float
    end: float
    size: float  # signed, in the variable's unit
    is_jump: bool
    landing: float = math.nan  # the value after a jump, if the variable then dwelt there

    def resembles(self, other: Event) -> bool:
        return self.is_jump == other.is_jump and 1 / ALIKE < self.size / other.size < ALIKE


def jumps(now: Floats, values: Floats, change: Floats, sharp: Flags) -> list[tuple[int, Event]]:
    """Return the column and the event of each `sharp` change."""
    columns, rows = sharp.T.nonzero()
    dwells = np.append((np.diff(rows) > DWELL) | (np.diff(columns) > 0), True)[: len(rows)]
    landings = np.where(dwells, values[rows, columns], np.nan)
    facts = now[rows].tolist(), change[rows, columns].tolist(), landings.tolist()
    return [
        (column, Event(time, time, size, True, landing))
        for column, time, size, landing in zip(columns.tolist(), *facts, strict=True)
    ]


def excursions(
    now: Floats, offsets: Floats, far: Flags, begun: list[Event | None]
) -> tuple[list[tuple[int, Event]], list[Event | None]]:
    """Return the stretches of `far` offsets that have ended, and by column those that go on."""
    ended = [(column, event) for column, event in enumerate(begun) if event and not far[0, column]]
    going: list[Event | None] = [None] * len(begun)
    columns, edges = np.diff(far, axis=0, prepend=False, append=False).T.nonzero()
    for column, (first, end) in zip(
        columns[::2].tolist(), edges.reshape(-1, 2).tolist(), strict=True
    ):
        start, size = float(now[first]), max(offsets[first:end, column].tolist(), key=abs)
        if not first and (earlier := begun[column]):
            start, size = earlier.start, max(earlier.size, size, key=abs)
        event = Event(start, float(now[end - 1]), size, False)
        if end == len(now):
            going[column] = event
        else:
            ended.append((column, event))
    return ended, going
