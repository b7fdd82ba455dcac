"""Verdicts as CSV: a row for each reading, and three columns for each variable."""

from __future__ import annotations

import csv
import io
import re
import shutil
from typing import IO

import numpy as np
import polars as pl

from rkhm_stream.outputs.messages import STATUS_NAMES
from rkhm_stream.outputs.staging import scratch_beside
from rkhm_stream.outputs.writer import Ending, Stretch

READING_COLUMNS = ("time", "system", "status", "score", "alert")
VARIABLE_COLUMNS = ("score", "error", "expected")
# Systems with variables of their own make a wide, sparse table; this keeps a block at 16 MB.
BLOCK_CELLS = 2_000_000
COPY_BYTES = 1 << 16
_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


class CsvFile:
    """Rows are written as wide as the variables so far, and padded at the end if more appear."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._variables: dict[str, int] = {}
        self._sections: list[tuple[int, int]] = []  # first byte, and number of variables

    def write(self, stretch: Stretch) -> None:
        places = {
            names: np.fromiter(map(self._place, names), np.intp)
            for names in dict.fromkeys(batch.variables for batch in stretch.batches)
        }
        width = len(self._variables)
        if not self._sections:
            self._file.write(self._header())
        if not self._sections or self._sections[-1][1] < width:
            self._sections.append((self._file.tell(), width))

        readings = _reading_columns(stretch)
        step = max(1, BLOCK_CELLS // (len(VARIABLE_COLUMNS) * width or 1))
        for start in range(0, len(readings), step):
            block = readings.slice(start, step)
            cells = np.full((width, len(VARIABLE_COLUMNS), len(block)), np.nan)
            for batch, rows, offsets in stretch.between(start, start + step):
                where = places[batch.variables][:, np.newaxis], offsets
                for kind, values in enumerate((batch.variable_score, batch.error, batch.expected)):
                    cells[:, kind][where] = values[rows].T
            cells[np.isinf(cells)] = np.nan
            columns = [
                pl.Series(str(number), values, nan_to_null=True)
                for number, values in enumerate(cells.reshape(-1, len(block)))
            ]
            self._file.flush()
            block.hstack(columns).write_csv(
                self._file, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ"
            )

    def finish(self, ending: Ending) -> None:
        if not self._sections:
            self._file.write(self._header())
        elif len(self._sections) > 1:
            self._widen()

    def _place(self, variable: str) -> int:
        return self._variables.setdefault(variable, len(self._variables))

    def _header(self) -> bytes:
        names = [f"{kind}.{name}" for name in self._variables for kind in VARIABLE_COLUMNS]
        line = io.StringIO()
        csv.writer(line).writerow([*READING_COLUMNS, *names])
        return line.getvalue().removesuffix("\r\n").encode() + b"\n"

    def _widen(self) -> None:
        ends = [start for start, _ in self._sections[1:]] + [self._file.tell()]
        with scratch_beside(self._file) as narrow:
            self._file.seek(0)
            shutil.copyfileobj(self._file, narrow)
            self._file.seek(0)
            self._file.write(self._header())
            for (start, width), end in zip(self._sections, ends, strict=True):
                padding = b"," * (len(VARIABLE_COLUMNS) * (len(self._variables) - width))
                narrow.seek(start)
                _copy_padded(narrow, self._file, end - start, padding)


def as_spreadsheet_text(name: str) -> str:
    """Mark a name as text where a spreadsheet would run it as a formula.

    >>> as_spreadsheet_text("=1+1"), as_spreadsheet_text("-7"), as_spreadsheet_text("pump-1")
    ("'=1+1", '-7', 'pump-1')
    """
    return f"'{name}" if _FORMULA.match(name) and not _NUMBER.fullmatch(name) else name


def _reading_columns(stretch: Stretch) -> pl.DataFrame:
    batches = stretch.batches
    order = np.argsort(np.concatenate(stretch.rows), kind="stable")
    times, status, score, alert = (
        np.concatenate([getattr(batch, field) for batch in batches])[order]
        for field in ("times", "status", "score", "alert")
    )
    systems = pl.Series([as_spreadsheet_text(batch.system) for batch in batches])
    owner = np.repeat(np.arange(len(batches)), [len(batch) for batch in batches])[order]
    columns = (
        pl.Series(times).cast(pl.Datetime("ns")),
        systems.gather(owner),
        pl.Series(STATUS_NAMES).gather(status),
        pl.Series(np.where(np.isfinite(score), score, np.nan), nan_to_null=True),
        pl.Series(alert.astype(np.uint8)),
    )
    return pl.DataFrame(dict(zip(READING_COLUMNS, columns, strict=True)))


def _copy_padded(source: IO[bytes], target: IO[bytes], size: int, padding: bytes) -> None:
    """Copy rows, and pad each. A line break between quotes is part of a name, not a row's end."""
    quoted = 0
    for done in range(0, size, COPY_BYTES):
        parts = source.read(min(COPY_BYTES, size - done)).split(b'"')
        parts[quoted::2] = [part.replace(b"\n", padding + b"\n") for part in parts[quoted::2]]
        quoted = (quoted + len(parts) - 1) % 2
        target.write(b'"'.join(parts))
