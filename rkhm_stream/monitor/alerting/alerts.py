"""An alert's identity and its words."""

from __future__ import annotations

import hashlib
import json
import math

from rkhm_stream.monitor.verdicts import Culprit

DESCRIBED = 3  # variables in a summary; the rest are in the alert's list


def alert_id(system: str, kind: str, started: int, *names: str) -> str:
    """Return the same id whenever the same stream is seen."""
    return hashlib.sha256(json.dumps([system, kind, started, *names]).encode()).hexdigest()[:16]


def anomaly_summary(
    culprits: tuple[Culprit, ...], stuck: frozenset[str], pairs: tuple[tuple[str, str], ...]
) -> str:
    """Say what was seen against what was expected.

    >>> flow = Culprit("flow", 3.1, 12.04, 32.0, 31.11, 32.89)
    >>> anomaly_summary((flow,), frozenset(), (("flow", "pressure"),))
    'flow is 12.0, expected 31.1 to 32.9; flow no longer moves with pressure'
    """
    leading = [one for one in culprits[:DESCRIBED] if one.score >= 0.6 * culprits[0].score]
    parts = [
        f"{one.name} is stuck at {one.value:g}" if one.name in stuck else _against(one)
        for one in leading
    ]
    return "; ".join(parts + ([parting(pairs)] if pairs else []))


def parting(pairs: tuple[tuple[str, str], ...]) -> str:
    """Describe pairs that share their first variable."""
    *others, last = (other for _, other in pairs)
    return (
        f"{pairs[0][0]} no longer moves with {', '.join(others) + ' and ' if others else ''}{last}"
    )


def _against(culprit: Culprit) -> str:
    width = culprit.high - culprit.low or abs(culprit.value - culprit.expected)
    value, low, high = (_number(x, width) for x in (culprit.value, culprit.low, culprit.high))
    expected = low if low == high else f"{low} to {high}"
    if culprit.low <= culprit.value <= culprit.high:
        return f"{culprit.name} has been behaving unusually (now {value}, expected {expected})"
    return f"{culprit.name} is {value}, expected {expected}"


def _number(value: float, width: float) -> str:
    """Write a value with two digits of the band's `width`."""
    if not 1e-9 < width < 1e15 or abs(value) >= 1e15:
        return f"{value:.4g}"
    return f"{value:z.{max(0, 1 - math.floor(math.log10(width)))}f}"
