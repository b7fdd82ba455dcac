"""The rows from which the roles are decided."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np

from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.quantities import is_quantity
from rkhm_stream.formats.spellings import PLAIN_NUMBER, mostly
from rkhm_stream.readings import Floats

SAMPLE_CELLS = 30  # show what kind of thing a column holds
NUMBER_ROWS = 2000  # show how its numbers move
_WHOLE = re.compile(r"[-\N{MINUS SIGN}]?\d+([.,]0)?")  # pandas writes 1.0 in a column with holes


class Sample(ABC):
    """`named` is false for a table without a header, and `records` true for JSON."""

    def __init__(
        self, names: list[str], length: int, missing: Missing, named: bool, records: bool
    ) -> None:
        self.names, self.length, self.named, self.records = names, length, named, records
        self._missing = missing
        self.cells, self.codes = cache(self._cells), cache(self._codes)
        self.is_numeric, self.numbers = cache(self._is_numeric), cache(self._numbers)
        self.seconds = cache(self._seconds)

    @abstractmethod
    def text(self, column: str, rows: slice) -> list[str]:
        """Return cells without outer spaces, and "" where they are empty."""

    @abstractmethod
    def _seconds(self, columns: tuple[str, ...]) -> Floats:
        """Return the time that these columns spell in each row, or NaN."""

    def is_text(self, column: str) -> bool:
        return bool(self.cells(column)) and not self.is_numeric(column)

    def is_whole(self, column: str) -> bool:
        cells = self.cells(column)
        return bool(cells) and mostly([_WHOLE.fullmatch(cell) is not None for cell in cells], 0.9)

    def is_digits(self, column: str) -> bool:
        return bool(cells := self.cells(column)) and all(map(str.isdigit, cells))

    def groups(self, columns: Sequence[str]) -> Indexes:
        """Number the rows so that those which agree in these columns share a number."""
        codes: Indexes = np.zeros(self.length, np.int64)
        for column in columns:
            codes = np.unique(codes * self.length + self.codes(column), return_inverse=True)[1]
        return codes

    def _cells(self, column: str) -> list[str]:
        """Return some cells that are not missing, from all over the sample."""
        # An odd prime, so that series which take turns do not hide from it.
        stride = next(n for n in (997, 211, 53, 11, 1) if n * SAMPLE_CELLS <= self.length or n == 1)
        for step in dict.fromkeys((stride, 1)):
            text = self.text(column, slice(None, None, step))
            if cells := [cell for cell in text if cell not in self._missing]:
                return cells[:: max(len(cells) // SAMPLE_CELLS, 1) | 1]
        return []

    def _is_numeric(self, column: str) -> bool:
        return mostly([*map(is_quantity, self.cells(column))])

    def _codes(self, column: str) -> Indexes:
        codes: dict[str, int] = {}
        text = self.text(column, slice(None))
        return np.array([codes.setdefault(cell, len(codes)) for cell in text], np.int64)

    def _numbers(self, column: str) -> Floats:
        """Return the first rows' numbers, roughly: without their units, and NaN for the rest."""
        matches = map(PLAIN_NUMBER.match, self.text(column, slice(NUMBER_ROWS)))
        numbers = np.array([float(m[0].replace(",", ".")) if m else np.nan for m in matches])
        return np.where(np.abs(numbers) < 1e100, numbers, np.nan)


def steps_within(values: Floats, groups: Indexes) -> Floats:
    """Return the differences between the successive values of each group, where both are known."""
    order = np.argsort(groups[: len(values)], kind="stable")
    order = order[~np.isnan(values[order])]
    steps: Floats = np.diff(values[order])[np.diff(groups[order]) == 0]
    return steps


def uneven(steps: Floats) -> int:
    """Count the steps that are over a quarter off the usual one."""
    usual = np.median(steps) if len(steps) else 0
    return int(np.count_nonzero(np.abs(steps - usual) > abs(usual) / 4))
