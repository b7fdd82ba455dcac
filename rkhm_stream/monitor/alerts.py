"""Alerts: their identity."""

from __future__ import annotations

import hashlib
import json


def alert_id(system: str, kind: str, started: int, *names: str) -> str:
    """Return the same id whenever the same stream is seen."""
    return hashlib.sha256(json.dumps([system, kind, started, *names]).encode()).hexdigest()[:16]
