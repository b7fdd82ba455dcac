"""A log's scores as OpenMetrics text, for `promtool tsdb create-blocks-from openmetrics`.

The format wants each series in one piece, while a log brings them all at once. So scores wait
in a scratch file, and are read back a series at a time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.outputs.live.metrics import FAMILIES, quoted
from rkhm_stream.outputs.peaks import never_retracted
from rkhm_stream.outputs.staging import scratch_beside
from rkhm_stream.outputs.writer import Ending, Stretch
from rkhm_stream.readings import Floats

SYSTEM_SCORE, VARIABLE_SCORE = "rkhm_anomaly_score", "rkhm_variable_score"
MILLISECOND = 1_000_000
BLOCK_SAMPLES = 50_000  # a few MB of text


@dataclass(frozen=True, slots=True)
class _Waiting:
    """A batch in the scratch file: a row of milliseconds, one of scores, and one a variable."""

    start: int
    count: int
    earliest: float
    variables: tuple[str, ...]


class OpenMetricsFile:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._scratch = scratch_beside(file)
        self._batches: dict[str, list[_Waiting]] = defaultdict(list)

    def write(self, stretch: Stretch) -> None:
        for batch in stretch.batches:
            rows = np.vstack([batch.times // MILLISECOND, batch.score, batch.variable_score.T])
            rows = rows[:, np.isfinite(batch.score)]
            if count := rows.shape[1]:
                waiting = _Waiting(self._scratch.tell(), count, rows[0].min(), batch.variables)
                self._batches[batch.system].append(waiting)
                self._scratch.write(rows.tobytes())

    def finish(self, ending: Ending) -> None:
        with self._scratch:
            if ending.clock.zone is None:
                raise InputError(
                    "--openmetrics needs times, and the log has no time column. "
                    "If it has one, name it with --set input.time=COLUMN."
                )
            self._family(SYSTEM_SCORE)
            for system in self._batches:
                self._series(f"{SYSTEM_SCORE}{{system={quoted(system)}}}", system, None)
            self._family(VARIABLE_SCORE)
            for system, batches in self._batches.items():
                for variable in dict.fromkeys(name for b in batches for name in b.variables):
                    labels = f"system={quoted(system)},variable={quoted(variable)}"
                    self._series(f"{VARIABLE_SCORE}{{{labels}}}", system, variable)
            self._file.write(b"# EOF\n")

    def _family(self, name: str) -> None:
        self._file.write(f"# HELP {name} {FAMILIES[name]}\n# TYPE {name} gauge\n".encode())

    def _series(self, series: str, system: str, variable: str | None) -> None:
        for milliseconds, scores in self._blocks(system, variable):
            samples = pl.DataFrame({"score": scores, "time": milliseconds / 1000})
            self._file.flush()
            samples.select(pl.lit(series), pl.all()).write_csv(
                self._file, include_header=False, separator=" ", quote_style="never"
            )

    def _blocks(self, system: str, variable: str | None) -> Iterator[Floats]:
        """Yield (2, n) times and scores in rising order, and no millisecond twice."""
        batches = self._batches[system]
        earliest = np.array([*(batch.earliest for batch in batches), np.inf])
        limits = np.minimum.accumulate(earliest[::-1])[::-1][1:]
        held = np.empty((2, 0))
        for batch, limit in zip(batches, limits, strict=True):
            if variable is None or variable in batch.variables:
                row = 1 if variable is None else 2 + batch.variables.index(variable)
                times, scores = self._row(batch, 0), self._row(batch, row)
                kept = np.isfinite(scores) & never_retracted(times) & (times <= limit)
                held = np.hstack([held, [times[kept], scores[kept]]])
            if held.shape[1] > BLOCK_SAMPLES:
                held = _peak_of_each_millisecond(held)
                yield held[:, :-1]
                held = held[:, -1:]  # the next batch may begin in this millisecond
        if held.size:
            yield _peak_of_each_millisecond(held)

    def _row(self, batch: _Waiting, row: int) -> Floats:
        size = batch.count * np.dtype(np.float64).itemsize
        self._scratch.seek(batch.start + row * size)
        return np.frombuffer(self._scratch.read(size), np.float64)


def _peak_of_each_millisecond(samples: Floats) -> Floats:
    """Prometheus takes one sample a millisecond."""
    milliseconds, starts = np.unique(samples[0], return_index=True)
    return np.stack([milliseconds, np.maximum.reduceat(samples[1], starts)])
