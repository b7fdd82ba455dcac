"""The product's speed beside its peers, on one core: `python -m benchmarks.speed`."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.detectors import new_forest
from benchmarks.simulated import wander
from rkhm_stream import Monitor
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Floats, Readings, Times
from rkhm_stream.settings import Settings

Figures = Iterator[tuple[str, float]]

COMMAND = str(Path(sys.executable).with_name("rkhm-stream"))
# A child's peak memory starts at its parent's, so a small parent stands in between.
MEASURE = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
PEER_WARM_UP, PEER_READINGS = 1000, 3000  # a peer's cost is flat once its trees are full


def series(rows: int, m: int) -> tuple[Times, Floats]:
    """Variables that share three loads, one of them by a law, read once a minute."""
    random = np.random.default_rng(m)
    values = wander(random, m, rows=rows) + wander(random, 3, rows=rows) @ random.normal(
        size=(3, m)
    )
    values[:, 0] = values[:, 1] * values[:, 2] + 0.1 * random.normal(size=rows)
    return (1_704_067_200 + 60 * np.arange(rows)) * SECOND, (50 + values).round(4)


@cache
def log(folder: Path, rows: int, m: int) -> Path:
    times, values = series(rows, m)
    table = pl.from_numpy(values).insert_column(0, pl.Series("time", times.astype("M8[ns]")))
    table.write_csv(path := folder / f"{rows}x{m}.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ")
    return path


def process(*arguments: str) -> tuple[float, float]:
    """Return a command's seconds from start to exit, and its peak memory."""
    output = subprocess.check_output([sys.executable, "-c", MEASURE, COMMAND, *arguments])
    seconds, memory = map(float, output.split())
    return seconds, memory


def replay(folder: Path, rows: int, m: int) -> tuple[float, float]:
    return process("replay", str(log(folder, rows, m)), "--out", str(folder / "out.csv"))


def rate(step: Callable[[int], object], rows: range) -> float:
    for row in range(rows.start):
        step(row)
    started = time.perf_counter()
    for row in rows:
        step(row)
    return len(rows) / (time.perf_counter() - started)


def forest_rate(m: int) -> float:
    model, rows = new_forest(m), series(PEER_READINGS, m)[1].tolist()

    def step(row: int) -> None:
        model.attribution(rows[row])
        model.update(rows[row])

    return rate(step, range(PEER_WARM_UP, PEER_READINGS))


def half_space_rate(m: int) -> float:
    from river.anomaly import HalfSpaceTrees

    values = series(PEER_READINGS, m)[1]
    rows = [dict(enumerate(row)) for row in ((values - values.min(0)) / np.ptp(values, 0)).tolist()]
    model: Any = HalfSpaceTrees(seed=1)
    return rate(
        lambda row: (model.score_one(rows[row]), model.learn_one(rows[row])),
        range(PEER_WARM_UP, PEER_READINGS),
    )


def monitor_rate(rows: int, m: int, batch: int) -> float:
    """Readings a second of a monitor from its first reading on, as the service calls it."""
    (times, values), names = series(rows, m), tuple(map(str, range(m)))
    monitor = SystemMonitor("bench", Settings())
    parts = [slice(first, first + batch) for first in range(0, rows, batch)]
    return batch * rate(
        lambda k: monitor.process(Readings("bench", names, times[parts[k]], values[parts[k]])),
        range(len(parts)),
    )


def observe_rate(rows: int, m: int) -> float:
    times, values = series(rows, m)
    readings = [{f"v{k}": value for k, value in enumerate(row)} for row in values.tolist()]
    monitor, seconds = Monitor(), (times // SECOND).tolist()
    return rate(lambda row: monitor.observe(readings[row], seconds[row]), range(rows))


def against_peers(folder: Path) -> Figures:
    for rows, m in ((200_000, 10), (50_000, 38)):
        forest, ours = forest_rate(m), rows / replay(folder, rows, m)[0]
        yield f"m={m}: forest, readings/s", forest
        yield f"m={m}: HalfSpaceTrees / forest", half_space_rate(m) / forest
        yield f"m={m}: replay of {rows:,} readings / forest", ours / forest
    yield "m=38: one reading at a time / forest", monitor_rate(10_000, 38, 1) / forest
    yield "m=38: four at a time / forest", monitor_rate(10_000, 38, 4) / forest
    yield "m=38: Monitor.observe, dicts in and out / forest", observe_rate(5000, 38) / forest


def growth(folder: Path) -> Figures:
    short, long = replay(folder, 200_000, 10), replay(folder, 2_000_000, 10)
    yield "ten times the stream: time", long[0] / short[0]
    yield "ten times the stream: peak memory", long[1] / short[1]
    for m in (10, 38, 100, 200, 400):
        yield f"m={m}: monitor in batches, readings/s", monitor_rate(10_240, m, 1024)
    yield "m=200: one reading at a time, readings/s", monitor_rate(3000, 200, 1)
    yield "--help, seconds", process("--help")[0]
    square = np.ones((512, 512))
    yield (
        "matrix multiply, GFLOP/s",
        2 * 512**3 * rate(lambda _: square @ square, range(2, 50)) / 1e9,
    )


@click.command(help=__doc__)
@click.option("--runs", default=3, type=click.IntRange(1), show_default=True)
def main(runs: int) -> None:
    if hasattr(os, "sched_setaffinity"):  # children inherit it
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    found = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        replay(Path(scratch), 1000, 10)  # compiles the modules
        for _ in range(runs):
            for name, value in (*against_peers(Path(scratch)), *growth(Path(scratch))):
                found[name].append(value)
    for name, values in found.items():
        middle = statistics.median(values)
        click.echo(f"{name:52} {middle:10,.2f}  ({min(values):,.2f} to {max(values):,.2f})")


if __name__ == "__main__":
    main()
