"""A block of a table's cells, and what a cell looks like."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.tables.dates import is_moment
from rkhm_stream.formats.tables.quantities import is_quantity
from rkhm_stream.readings import Flags

BLOCK_CELLS = 2**18


@dataclass(frozen=True)
class Cells:
    """Rows under their column names. `lines` numbers them as an editor or spreadsheet does."""

    file: str
    frame: pl.DataFrame
    lines: Indexes
    named: bool = True  # False if the file has no header

    @classmethod
    def of_rows(
        cls, file: str, names: list[str], rows: list[list[str]], lines: list[int], named: bool
    ) -> Cells:
        columns = zip(*rows, strict=True) if rows else [()] * len(names)
        series = [pl.Series(n, c, pl.String) for n, c in zip(names, columns, strict=True)]
        return cls(file, pl.DataFrame(series), np.array(lines, np.int64), named)

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | np.integer) -> str:
        return f"{self.file}:{self.lines[row]}"

    def text(self, column: str) -> pl.Series:
        """Return a column as text without outer spaces, and "" where it is empty."""
        return self.frame[column].cast(pl.String).str.strip_chars().fill_null("")

    def where(self, kept: Flags) -> Cells:
        if kept.all():
            return self
        return Cells(self.file, self.frame.filter(kept), self.lines[kept], self.named)


def is_value(cell: str) -> bool:
    return is_quantity(cell) or is_moment(cell)


def mostly(flags: Sequence[bool]) -> bool:
    return sum(flags) > len(flags) / 2
