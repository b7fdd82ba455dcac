"""Labelled series with their own times, names and holes, and faults planted in real series."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks import cases
from benchmarks.cases import Case
from rkhm_stream.monitor.columns import filled, nan_to_zero
from rkhm_stream.readings import Floats

SOURCES = "jumpstarter", "gecco", "batadal", "nab", "petrobras3w", "cranfield", "nezha"
MOST_ROWS, FAULTS, LENGTH, FADE = 12_000, 3, 100, 10


def field(source: str, data: Path) -> Iterator[Case]:
    for path in sorted((data / "field" / source).glob("*.csv*")):
        name = path.name.rpartition(".csv")[0]
        facts = json.loads(path.with_name(f"{name}.json").read_text())
        log = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
        start, names = facts["judged_from"], log.drop("time", "label").columns
        causes = [
            (one["start"] - start, one["end"] - start, [*map(names.index, one["culprits"])])
            for one in facts["incidents"]
            if one["culprits"]
        ]
        times, raw = log["time"].to_numpy(), log.select(names).cast(pl.Float64).to_numpy()
        step = max(int(np.median(np.diff(times)) / np.timedelta64(1, "s")), 1)
        labels = log["label"].to_numpy()[start:] > 0
        yield Case(name, nan_to_zero(filled(raw)), step, start, labels, causes, log=(times, raw))


def swapped(data: Path) -> Iterator[Case]:
    """In the healthy part of a real series, variables that follow others repeat their own past."""
    for case in (*cases.asd(data), *cases.smd(data), *field("batadal", data)):
        values = case.values[: min(case.start, MOST_ROWS)].copy()
        start = len(values) * 2 // 3
        labels, causes = np.zeros(len(values) - start, bool), []
        for number, column in enumerate(_followers(values[:start])[:FAULTS]):
            first = len(labels) * (2 * number + 1) // (2 * FAULTS)
            _swap(values[:, column], start, start + first)
            labels[first : first + LENGTH] = True
            causes.append((first, first + LENGTH, [column]))
        if causes:
            yield Case(case.name, values, case.step_seconds, start, labels, causes)


def _followers(past: Floats) -> list[int]:
    """Return the lively variables that the others explain best. Of twins, either may be blamed."""
    lively = np.flatnonzero((np.diff(past, axis=0) != 0).mean(0) > 0.3)
    z, one = (past - past.mean(0))[:, lively] / past[:, lively].std(0), np.eye(len(lively))
    correlation = np.corrcoef(z.clip(-3, 3).T) + 1e-6 * one
    unexplained = 1 / np.linalg.inv(correlation).diagonal()
    low, high = np.quantile(z, [0.25, 0.75], axis=0)
    fit = (unexplained < 0.1) & (np.abs(correlation - one).max(1) <= 0.995) & (high - low > 0.7)
    return [int(lively[place]) for place in np.argsort(unexplained) if fit[place]]


def _swap(own: Floats, start: int, onset: int) -> None:
    """Fade into an earlier stretch that is in the usual range, and about a deviation off."""
    z, fault = (own - own[:start].mean()) / own[:start].std(), slice(onset, onset + LENGTH)
    stretches = sliding_window_view(z[:start], LENGTH)[::20]
    distance = np.abs(stretches - z[fault]).mean(1) + 9 * (np.abs(stretches).max(1) > 2.5)
    first, rows = 20 * int(np.abs(distance - 1).argmin()), np.arange(LENGTH)
    weight = np.minimum(np.minimum(rows + 1, LENGTH - rows) / FADE, 1)
    own[fault] += weight * (own[first : first + LENGTH] - own[fault])
