"""A block of a table's cells, and what a cell looks like."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from rkhm_stream.formats.booleans import BOOLEANS
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.quantities import is_quantity
from rkhm_stream.formats.spellings import is_moment
from rkhm_stream.readings import Flags

BLOCK_CELLS = 2**18


@dataclass(frozen=True)
class Cells:
    """Rows under their column names. `lines` numbers them as an editor or spreadsheet does."""

    file: str
    names: list[str]
    frame: pl.DataFrame  # its columns are numbered, as polars reads some names as patterns
    lines: Indexes
    named: bool = True  # False if the file has no header
    separator: str = ""  # of delimited text
    remarks: tuple[tuple[str, ...], ...] = ()  # the other rows above the data
    ends_table: bool = False  # whether another header follows

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | np.integer) -> str:
        return f"{self.file}:{self.lines[row]}"

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def column(self, name: str) -> pl.Series:
        return self.frame.to_series(self._numbers[name])

    def columns(self, names: list[str]) -> pl.DataFrame:
        return self.frame[:, [self._numbers[name] for name in dict.fromkeys(names)]]

    def text(self, column: str) -> pl.Series:
        """Return a column as text without outer spaces, and "" where it is empty."""
        return self.column(column).cast(pl.String).str.strip_chars().fill_null("")

    def where(self, kept: Flags) -> Cells:
        if kept.all():
            return self
        return replace(self, frame=self.frame.filter(kept), lines=self.lines[kept])


def text_frame(rows: list[list[str]], width: int) -> pl.DataFrame:
    columns = zip(*rows, strict=True) if rows else [()] * width
    return pl.DataFrame([pl.Series(str(n), cells, pl.String) for n, cells in enumerate(columns)])


def is_value(cell: str) -> bool:
    return is_quantity(cell) or is_moment(cell) or cell.casefold() in BOOLEANS
