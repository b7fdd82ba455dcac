"""The system, and in a long table the variable, that each row belongs to."""

from __future__ import annotations

import unicodedata

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import RejectedRecord, check_name, quoted
from rkhm_stream.formats.names import clean, series_name
from rkhm_stream.formats.roles.step import Roles
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.readings import Flags

Series = tuple[str, str]  # the system, and the tag or ""


class SeriesReader:
    """Names typed in another letter case are the same, unless both have a row at one time."""

    def __init__(
        self, roles: Roles, context: Context, labels: dict[Series, dict[str, str]]
    ) -> None:
        """`labels` has the spare labels of the series in the file's earlier tables."""
        self.labels: dict[Series, dict[str, str]] = {}
        self._roles, self._context, self._earlier = roles, context, labels
        self._same_as: dict[Series, Series] = {}

    def read(self, cells: Cells) -> tuple[Indexes, list[Series]]:
        """Return a code for each row, and each code's series."""
        columns = self._roles.system + self._roles.tags
        if not columns:
            return np.zeros(len(cells), np.int64), [(self._context.settings.default_system, "")]
        keys = pl.DataFrame({str(i): cells.text(column) for i, column in enumerate(columns)})
        firsts = keys.with_row_index().select(pl.col("index").min().over(keys.columns)).to_series()
        rows, codes = np.unique(firsts.to_numpy(), return_inverse=True)
        distinct = keys[rows].rows()
        count = len(self._roles.system)
        self._context.count_systems(cells.file, {self._system(key[:count]) for key in distinct})
        spelled = [
            self._named(key, cells, int(row)) for key, row in zip(distinct, rows, strict=True)
        ]
        alike: dict[Series, int] = {}
        for code in np.argsort(-np.bincount(codes), kind="stable"):  # the usual spelling first
            series = spelled[code]
            usual = alike.setdefault((_folded(series[0]), _folded(series[1])), code)
            if series not in self._same_as:
                self._same_as[series] = series
                differs = spelled[usual] != series
                if differs and self._alternate(cells, codes == usual, codes == code):
                    self._merge(series, self._same_as[spelled[usual]])
        numbers: dict[Series, int] = {}
        merged = [numbers.setdefault(self._same_as[series], len(numbers)) for series in spelled]
        return np.array(merged)[codes], list(numbers)

    def _system(self, key: tuple[str, ...]) -> str:
        return clean("/".join(filter(None, key))) or self._context.settings.default_system

    def _named(self, key: tuple[str, ...], cells: Cells, row: int) -> Series:
        roles = self._roles
        system = self._system(key[: len(roles.system)])
        tag, *more = key[len(roles.system) :] or [""]
        others = {name: text for name, text in zip(roles.tags[1:], more, strict=True) if text}
        series = system, clean(series_name(tag, others)) if tag else ""
        if tag:
            if series not in self.labels:
                spare = (name for name in roles.spare if name not in roles.unwatched)
                self.labels[series] = {name: str(cells.column(name)[row]) for name in spare}
            earlier, labels = self._earlier.get(series, {}), self.labels[series]
            if differing := {n: t for n, t in labels.items() if earlier.get(n, t) != t}:
                series = system, clean(series_name(tag, others | differing))
        try:
            check_name(max(series, key=len))
        except RejectedRecord as refusal:
            raise InputError(f"{cells.place(row)}: {refusal}.") from None
        return series

    def _alternate(self, cells: Cells, rows: Flags, others: Flags) -> bool:
        if not self._roles.time:
            return False
        times = cells.columns(self._roles.time)
        return set(times.filter(rows).rows()).isdisjoint(times.filter(others).rows())

    def _merge(self, series: Series, usual: Series) -> None:
        self._same_as[series] = usual
        role = int(series[0] == usual[0])
        case = f"{quoted(series[role])} as {quoted(usual[role])}"
        self._context.notes.tally("Names read as another that differs only in case", 1, case)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
