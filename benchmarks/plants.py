"""A simulated pump and server at any step, and the alerts that a monitor raises on them."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.simulated import wander
from rkhm_stream.formats.logs import Log
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Flags, Floats, Readings
from rkhm_stream.settings import Settings

MINUTE, HOUR, DAY = 60, 3600, 86_400
MONDAY = 1_740_960_000  # 2025-03-03
BATCH = 50_000  # readings

Columns = dict[str, Floats]


class Span(NamedTuple):
    """An alert, with the variable that it blamed as it fired."""

    kind: str
    culprit: str
    start: float
    end: float


@dataclass(frozen=True)
class Record:
    """Times are seconds since the stream began."""

    alerts: list[Span]
    first_score: float

    @property
    def pages(self) -> Record:
        return Record([one for one in self.alerts if one.kind == "anomaly"], self.first_score)

    def fired(self, first: float = 0, last: float = np.inf, culprit: str = "") -> list[Span]:
        own = [one for one in self.alerts if culprit in ("", one.culprit)]
        return [one for one in own if first <= one.start <= last]

    def covered(self, culprit: str, first: float, seconds: float) -> float:
        """Return the share of a stretch that is under an alert on the culprit."""
        moments, under = first + np.arange(1000) * seconds / 1000, np.zeros(1000, bool)
        for alert in self.fired(culprit=culprit):
            under |= (alert.start <= moments) & (moments < alert.end)
        return float(under.mean())


class Plant:
    """Makes columns with a reading every `step` seconds."""

    def __init__(self, step: int, seed: int) -> None:
        self.step, self.random = step, np.random.default_rng(seed)
        self.seconds = np.zeros(0, np.int64)

    def lasting(self, days: float) -> Floats:
        self.seconds = np.arange(int(days * DAY / self.step)) * self.step
        return self.seconds.astype(float)

    def noise(self, size: float) -> Floats:
        return size * self.random.normal(size=len(self.seconds))

    def wander(self, size: float, memory_seconds: float) -> Floats:
        memory = float(np.exp(-self.step / memory_seconds))
        return size * wander(self.random, 1, memory, len(self.seconds))[:, 0]

    def during(self, first: float, seconds: float) -> Flags:
        return (first <= self.seconds) & (self.seconds < first + seconds)

    def daylight(self) -> Floats:
        """0 at midnight and 1 at noon."""
        return np.sin(np.pi * self.seconds / DAY) ** 2

    def pump(self, days: float) -> Columns:
        angle = 2 * np.pi * self.lasting(days) / DAY
        load = 1 + 0.15 * np.sin(angle) + self.wander(0.08, HOUR)
        ambient = 18 + 4 * np.sin(angle - 0.6 * np.pi) + self.wander(2, 2 * DAY)
        sensors = {
            "speed": (1450 * load, 4),
            "flow": (32 * load, 0.3),
            "pressure": (3 * load**2, 0.04),
            "current": (9 * load**2, 0.1),
            "ambient": (ambient, 0.1),
            "inlet": (0.8 * ambient + 3, 0.15),
            "bearing": (ambient + 25 * load, 0.2),
            "vibration": (1.5 * load, 0.08),
        }
        return {name: value + self.noise(size) for name, (value, size) in sensors.items()}

    def server(self, days: float) -> Columns:
        self.lasting(days)
        metrics = {"cpu": (20, 1), "memory": (60, 1), "latency": (40, 2)}
        return {name: level + self.noise(size) for name, (level, size) in metrics.items()}

    def watch(self, columns: Columns) -> Record:
        times, values = (MONDAY + self.seconds) * SECOND, np.column_stack([*columns.values()])
        batches = (slice(first, first + BATCH) for first in range(0, len(times), BATCH))
        return _record(
            Readings("plant", tuple(columns), times[rows], values[rows].round(4))
            for rows in batches
        )

    def watch_tags(self, columns: Columns) -> Record:
        """Read a historian's log, in which each tag is stamped by its own clock."""
        tags = []
        for tag, values in columns.items():
            late = self.random.uniform(0, 0.4) + self.random.uniform(0, 0.02, len(values))
            times = (MONDAY + self.seconds + self.step * late).round(3)
            tags.append(pl.DataFrame({"time": times, "tag": tag, "value": values.round(4)}))
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "tags.csv")
            pl.concat(tags).drop_nans().sort("time").write_csv(path)
            log = Log([str(path)], Settings().input, ())
            return _record(readings for chunk in log for readings in chunk.batches)


def _record(batches: Iterable[Readings]) -> Record:
    monitor, first_score = SystemMonitor("plant", Settings()), np.inf
    spans: dict[str, Span] = {}
    for readings in batches:
        verdicts = monitor.process(readings)
        scored = verdicts.times[~np.isnan(verdicts.score)] / SECOND - MONDAY
        first_score = scored.min(initial=first_score)
        for alert in verdicts.alerts:
            if alert.ended is None:
                start = alert.started / SECOND - MONDAY
                spans[alert.id] = Span(alert.kind, alert.variables[0].name, start, np.inf)
            else:
                spans[alert.id] = spans[alert.id]._replace(end=alert.ended / SECOND - MONDAY)
    return Record(list(spans.values()), first_score)
