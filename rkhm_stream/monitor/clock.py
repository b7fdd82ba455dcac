"""Local time, and the features of it that a regression can use."""

from __future__ import annotations

import math
from datetime import datetime
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import SECOND, Flags, Floats, Times

MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800
SATURDAY = 2 * DAY  # 1970 began on a Thursday
HARMONICS = 4  # more fit a server's day no better; what is sharper is left to the routine
DAILY = 1 + 2 * HARMONICS  # a trend, and the day's waves
FEATURES = 2 * DAILY  # then the weekend's own level and waves
ZONE_STEP = 15 * MINUTE  # no zone changes its offset in between


def local_seconds(times: Times, zone: str) -> Floats:
    seconds = times / SECOND
    if zone != "UTC":
        steps, where = np.unique(times // (ZONE_STEP * SECOND), return_inverse=True)
        seconds += np.array([_offset(zone, step) for step in steps.tolist()])[where]
    return seconds


def features(clock: Floats) -> Floats:
    """Return (n, FEATURES) for `local_seconds`."""
    table: Floats = _week().take(slots(clock, MINUTE, WEEK), 0)
    table[:, 0] = clock
    return table


def slots(clock: Floats, length: int, cycle: int) -> Indices:
    """Return the part of a cycle that each time falls in, such as its hour of the day."""
    if len(clock) == 1:
        return np.array([math.floor(clock.item()) % cycle // length])
    return np.floor(clock).astype(np.intp) % cycle // length


def is_weekend(clock: Floats) -> Flags:
    return (clock - SATURDAY) % WEEK < 2 * DAY


def usable(age: float) -> int:
    """Return how many features `age` seconds can tell: a cycle seen once may be a drift."""
    return FEATURES if age >= WEEK else DAILY if age >= 2 * DAY else 0


@lru_cache(maxsize=4096)
def _offset(zone: str, step: int) -> float:
    offset = datetime.fromtimestamp(step * ZONE_STEP, ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0


@cache
def _week() -> Floats:
    seconds = np.arange(0.0, WEEK, MINUTE)[:, None]
    angle = 2 * np.pi / DAY * seconds * np.arange(1, HARMONICS + 1)
    daily = np.hstack([np.ones_like(seconds), np.sin(angle), np.cos(angle)])
    return np.hstack([daily, daily * is_weekend(seconds)])
