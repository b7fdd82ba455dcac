"""The local time of day and of the week, as features for a regression."""

from __future__ import annotations

from datetime import datetime
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import SECOND, Floats, Times

MINUTES_A_DAY = 1440
HARMONICS = 4  # more fit a server's day no better; what is sharper is left to the routine
DAILY = 2 * HARMONICS
FEATURES = 2 * DAILY + 1  # the day's waves, then the weekend's own level and waves
QUARTER_HOUR = 15  # no zone changes its offset in between


def local_minutes(times: Times, zone: str) -> Indices:
    """Return the local minute of the day, plus 1,440 on Saturday and Sunday."""
    minutes = times // (60 * SECOND)
    if zone != "UTC":
        quarters, where = np.unique(minutes // QUARTER_HOUR, return_inverse=True)
        minutes = minutes + np.array([_offset(zone, q) for q in quarters.tolist()])[where]
    return _week()[minutes % (7 * MINUTES_A_DAY)]


def features(minutes: Indices) -> Floats:
    """Return (n, FEATURES) for `local_minutes`."""
    return _table()[minutes]


@lru_cache(maxsize=4096)
def _offset(zone: str, quarter: int) -> int:
    offset = datetime.fromtimestamp(quarter * QUARTER_HOUR * 60, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) // 60 if offset else 0


@cache
def _week() -> Indices:
    day, minute = np.divmod(np.arange(7 * MINUTES_A_DAY), MINUTES_A_DAY)
    minutes: Indices = minute + MINUTES_A_DAY * np.isin(day, (2, 3))  # 1970 began on a Thursday
    return minutes


@cache
def _table() -> Floats:
    weekend, minute = np.divmod(np.arange(2 * MINUTES_A_DAY)[:, None], MINUTES_A_DAY)
    angle = 2 * np.pi / MINUTES_A_DAY * minute * np.arange(1, HARMONICS + 1)
    waves = np.hstack([np.sin(angle), np.cos(angle)])
    return np.hstack([waves, weekend, weekend * waves])
