"""The system, and in a long table the variable, that each row belongs to."""

from __future__ import annotations

import unicodedata

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import RejectedRecord, check_name, quoted
from rkhm_stream.formats.names import clean
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.layout import Layout
from rkhm_stream.readings import Flags

Series = tuple[str, str]  # the system, and the tag or ""


class SeriesReader:
    """Names typed in another letter case are the same, unless both have a row at one time."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, self._context = layout, context
        self._same_as: dict[Series, Series] = {}

    def read(self, cells: Cells) -> tuple[Indexes, list[Series]]:
        """Return a code for each row, and each code's series."""
        layout = self._layout
        columns = [*layout.system, *filter(None, [layout.tag])]
        if not columns:
            return np.zeros(len(cells), np.int64), [(self._context.settings.default_system, "")]
        keys = pl.DataFrame({str(i): cells.text(column) for i, column in enumerate(columns)})
        firsts = keys.with_row_index().select(pl.col("index").min().over(keys.columns)).to_series()
        rows, codes = np.unique(firsts.to_numpy(), return_inverse=True)
        spelled = [self._named(keys.row(int(row)), cells.place(row)) for row in rows]
        alike: dict[Series, int] = {}
        for code in np.argsort(-np.bincount(codes), kind="stable"):  # the usual spelling first
            series = spelled[code]
            usual = alike.setdefault((_folded(series[0]), _folded(series[1])), code)
            if series not in self._same_as:
                self._same_as[series] = series
                if spelled[usual] != series and self._alternate(
                    cells, codes == usual, codes == code
                ):
                    self._merge(series, self._same_as[spelled[usual]])
        numbers: dict[Series, int] = {}
        merged = [numbers.setdefault(self._same_as[series], len(numbers)) for series in spelled]
        return np.array(merged)[codes], list(numbers)

    def _named(self, key: tuple[str, ...], place: str) -> Series:
        system = clean("/".join(filter(None, key[: len(self._layout.system)])))
        series = (
            system or self._context.settings.default_system,
            clean(key[-1]) if self._layout.tag else "",
        )
        try:
            check_name(max(series, key=len))
        except RejectedRecord as refusal:
            raise InputError(f"{place}: {refusal}.") from None
        return series

    def _alternate(self, cells: Cells, rows: Flags, others: Flags) -> bool:
        if not self._layout.time:
            return False
        times = cells.columns(self._layout.time)
        return set(times.filter(rows).rows()).isdisjoint(times.filter(others).rows())

    def _merge(self, series: Series, usual: Series) -> None:
        self._same_as[series] = usual
        role = int(series[0] == usual[0])
        case = f"{quoted(series[role])} as {quoted(usual[role])}"
        self._context.notes.tally("Names read as another that differs only in case", 1, case)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
