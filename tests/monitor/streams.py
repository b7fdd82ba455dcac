"""Simulated streams, and a way to run a monitor on them."""

from dataclasses import dataclass

import msgspec
import numpy as np

from benchmarks import simulated
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import restore
from rkhm_stream.state.schema import dump

MONDAY = 1_704_067_200  # 2024-01-01
NAMES = tuple("abcdefghijklmnopqrstuvwxyz")
COLUMNS = ("value", "expected", "low", "high", "error", "variable_score")


def wander(n, m, seed=0, memory=0.9):
    return simulated.wander(np.random.default_rng(seed), m, memory, n)


def plant(n, seed=0):
    """a, b and c follow one load; d and e are on their own. Each has a deviation near 1."""
    load = wander(n, 1, seed)
    own = wander(n, 2, seed + 100, 0.5)
    return np.hstack([load + 0.15 * wander(n, 3, seed + 200, 0), own]) + np.array(
        [10, 20, 30, 40, 50]
    )


def ticks(n, step=60, start=MONDAY):
    return (start + step * np.arange(n)) * SECOND


def settings(**sections):
    return msgspec.convert(sections, Settings)


@dataclass
class Run:
    monitor: SystemMonitor
    times: np.ndarray
    batches: list

    def __getattr__(self, column):
        parts = [getattr(batch, column) for batch in self.batches]
        if column in COLUMNS:  # by name: a batch has only the variables known by its end
            m = max(NAMES.index(name) for batch in self.batches for name in batch.variables) + 1
            whole = [np.full((len(batch), m), np.nan) for batch in self.batches]
            for table, part, batch in zip(whole, parts, self.batches, strict=True):
                table[:, [NAMES.index(name) for name in batch.variables]] = part
            parts = whole
        return np.concatenate(parts)

    @property
    def alerts(self):
        return [alert for batch in self.batches for alert in batch.alerts]

    @property
    def scored(self):
        return np.isin(self.status, (Status.OK, Status.ALERT))

    def row(self, time):
        return int(np.flatnonzero(self.times == time)[0])

    def fired(self, first=0, end=None, kind="anomaly"):
        """The alerts that fired in these rows; `kind` None means any."""
        firing = [a for a in self.alerts if a.ended is None and kind in (None, a.kind)]
        return [a for a in firing if first <= self.row(a.started) < (end or len(self.times))]

    def blamed(self, first=0, end=None, kind="anomaly"):
        return [alert.variables[0].name for alert in self.fired(first, end, kind)]


def restarted(monitor, freeze_after=None):
    return restore(monitor.system, monitor.settings, dump(monitor.snapshot()), freeze_after)


def watch(values, times=None, batch=None, freeze_after=None, restart=False, **sections):
    times = ticks(len(values)) if times is None else times
    chosen = settings(**sections)
    monitor, batches = SystemMonitor("s", chosen, freeze_after), []
    for start in range(0, len(values), batch or len(values)):
        rows = slice(start, start + (batch or len(values)))
        batches.append(
            monitor.process(Readings("s", NAMES[: values.shape[1]], times[rows], values[rows]))
        )
        if restart:
            monitor = restarted(monitor, freeze_after)
    return Run(monitor, times, batches)
