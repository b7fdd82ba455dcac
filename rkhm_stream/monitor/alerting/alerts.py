"""An alert's identity and its words."""

from __future__ import annotations

import hashlib
import json

from rkhm_stream.monitor.verdicts import Culprit
from rkhm_stream.phrases import against_band, amount, joined, short_names

DESCRIBED = 3  # variables in a summary; the rest are in the alert's list


def alert_id(system: str, kind: str, started: int, *names: str) -> str:
    """Return the same id whenever the same stream is seen."""
    return hashlib.sha256(json.dumps([system, kind, started, *names]).encode()).hexdigest()[:16]


def anomaly_summary(
    culprits: tuple[Culprit, ...],
    stuck: frozenset[str],
    pairs: tuple[tuple[str, str], ...],
    variables: tuple[str, ...],
) -> str:
    """Say what was seen against what was expected. `variables` are all of the system's.

    >>> flow = Culprit("flow", 3.1, 12.14, 32.0, 31.11, 32.89)
    >>> anomaly_summary((flow,), frozenset(), (("flow", "pressure"),), ("flow", "pressure"))
    'flow is 12.1, expected 31.1 to 32.9; flow no longer moves with pressure'
    """
    short = short_names(variables)
    leading = [one for one in culprits[:DESCRIBED] if one.score >= 0.6 * culprits[0].score]
    parts = [
        f"{short[one.name]} is stuck at {amount(one.value, one.high - one.low, one.name, one.rate)}"
        if one.name in stuck
        else against_band(one, short[one.name])
        for one in leading
    ]
    return "; ".join(parts + ([parting(pairs, variables)] if pairs else []))


def parting(pairs: tuple[tuple[str, str], ...], variables: tuple[str, ...]) -> str:
    """Describe pairs that share their first variable."""
    short = short_names([*variables, *(name for pair in pairs for name in pair)])
    others = joined([short[other] for _, other in pairs])
    return f"{short[pairs[0][0]]} no longer moves with {others}"
