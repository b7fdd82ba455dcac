"""Lengths of time, written as Prometheus writes them."""

from __future__ import annotations

import re

UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_536_000}
NUMBER = r"\d{1,9}(?:\.\d+)?"
_PART = re.compile(rf"({NUMBER})({'|'.join(UNIT_SECONDS)})")


def seconds_in(text: str) -> float | None:
    """
    >>> seconds_in("1h30m"), seconds_in("250ms"), seconds_in("1 day")
    (5400.0, 0.25, None)
    """
    if not text or _PART.sub("", text):
        return None
    return sum(float(count) * UNIT_SECONDS[unit] for count, unit in _PART.findall(text))
