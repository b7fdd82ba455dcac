"""A table's value columns to numbers."""

from __future__ import annotations

from collections import Counter
from typing import SupportsInt

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.booleans import BOOLEANS, NO_STATE, SWITCHES
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.quantities import is_quantity, quantity, ratio
from rkhm_stream.formats.spellings import mostly
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.readings import Floats

SAMPLE_CELLS = 200
STRAY_SHARE = 0.05  # of a column's cells: fewer numbers than this are remarks
# Either mark before exactly three digits could also group thousands.
_EITHER = r"^[^\d.,]*[1-9]\d{0,2}[.,]\d{3}([^\d.,]|$)"
_SHOWS = {
    ".": r"^[^\d.,]*([\d,' \u00a0\u202f]*\.\d+|\d{1,3}(,\d{3}){2,})([^\d.,]|$)",
    ",": r"^[^\d.,]*([\d.' \u00a0\u202f]*,\d+|\d{1,3}(\.\d{3}){2,})([^\d.,]|$)",
}


class NumberReader:
    """Plain numbers are cast in bulk. Only the cells that this leaves are looked at one by one."""

    def __init__(self, context: Context) -> None:
        self.text_columns: dict[str, None] = {}  # so far, in order
        self._context = context
        self._missing = Missing(context.settings)
        self._numeric: set[str] = set()
        self._marks: dict[str, str] = {}
        self._switches: dict[str, bool] = {}  # by variable: whether it has only on and off
        self._units: dict[str, str] = {}  # by variable: that of its first number

    def read(self, cells: Cells, columns: list[str], tags: pl.Series | None = None) -> Floats:
        """Return (rows, columns) of numbers, with NaN for missing ones and in columns of text.

        In a long table, `tags` names the variable of each row.
        """
        given = cells.columns(columns)
        cast = given.cast(pl.Float64, strict=False)
        values = cast.to_numpy(writable=True, order="c")
        failed = np.array(cast.null_count().row(0)) > np.array(given.null_count().row(0))
        # Between semicolons even 1.234 needs a look, since a point may group thousands there.
        may_group = cells.separator == ";" and not self._marks
        has_comma = "," in self._marks.values()
        if failed.any() or may_group or has_comma or self._context.settings.decimal:
            self._find_marks(cells, [c for c in columns if cells.column(c).dtype == pl.String])
        has_numbers = np.isfinite(values).any(axis=0)
        for index, column in enumerate(columns):
            if failed[index] or self._marks.get(column) == ",":
                values[:, index] = self._spelled(cells, column, tags)
            elif has_numbers[index]:
                self._found_numeric(column)
                for name in [column] if tags is None else tags.unique():
                    self._units.setdefault(name, "")
        values[np.isinf(values) | np.isin(values, list(self._missing.numbers))] = np.nan
        return values

    def _found_numeric(self, column: str) -> None:
        self._numeric.add(column)
        self.text_columns.pop(column, None)

    def _find_marks(self, cells: Cells, columns: list[str]) -> None:
        """A column's own cells decide its decimal mark, or else those of the other columns."""
        columns = [column for column in columns if column not in self._marks]
        if given := self._context.settings.decimal:
            self._marks |= dict.fromkeys(columns, "." if given == "point" else ",")
            return
        open_columns = {}
        for column in columns:
            text = cells.text(column)
            if not text.str.contains("[.,]").any():
                continue
            either = text.str.contains(_EITHER)
            votes = {m: text.filter(~either).str.contains(p).sum() for m, p in _SHOWS.items()}
            if any(votes.values()) and self._holds_numbers(text):
                self._marks[column] = "," if votes[","] > votes["."] else "."
            elif either.any() and self._holds_numbers(text):
                open_columns[column] = text.filter(either)[0], either.arg_max() or 0
        usual = Counter(self._marks.values()).most_common(1)
        for column, (cell, row) in open_columns.items():
            if usual:
                self._marks[column] = usual[0][0]
            elif cells.separator == ";":  # the sign of a sheet saved where commas mark decimals
                self._marks[column] = "," if "," in cell else "."
                case = f"{cells.place(row)}: {quoted(cell)}"
                what = "Columns whose mark is read as decimal, though it could group thousands"
                self._context.notes.tally(f"{what} (input.decimal)", 1, case)
            elif "," in cell:
                raise InputError(
                    f"{cells.place(row)}: in column {quoted(column)}, the comma of {quoted(cell)} "
                    "could mark decimals or thousands. "
                    "Pass --set input.decimal=comma or --set input.decimal=point."
                )
        if "," in self._marks.values():
            self._context.notes.say("Numbers have a decimal comma (input.decimal).")

    def _holds_numbers(self, text: pl.Series) -> bool:
        """Words may be states such as "Offline", so it is the cells with digits that count."""
        sample = text.filter(text.str.contains(r"\d")).head(SAMPLE_CELLS)
        return mostly([is_quantity(cell) for cell in sample if cell not in self._missing])

    def _is_numeric(self, text: pl.Series) -> bool:
        """A stray number among remarks, or a label such as 2nd, makes no variable."""
        present = text.filter(~text.str.to_lowercase().is_in(self._missing.words))
        numbers = present.filter(present.str.contains(r"\d"))
        labels = numbers.str.contains(r"^\d+([A-Za-z]|st|nd|rd|th)$")
        return (
            len(numbers) > STRAY_SHARE * len(present)
            and not labels.all()
            and self._holds_numbers(numbers)
        )

    def _spelled(self, cells: Cells, column: str, tags: pl.Series | None) -> Floats:
        text, mark = cells.text(column), self._marks.get(column, ".")
        names = pl.repeat(column, len(text), eager=True) if tags is None else tags
        if self._context.settings.booleans:
            text = self._with_booleans(text, names)
        plain = text
        if mark == ",":
            plain = text.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        cast = plain.cast(pl.Float64, strict=False)
        values = cast.to_numpy(writable=True)
        odd = (cast.is_null() & (text != "")).to_numpy()
        if tags is None and column not in self._numeric:
            if not self._is_numeric(text):
                if not text.filter(odd).str.to_lowercase().is_in(self._missing.words).all():
                    self.text_columns[column] = None
                return np.full(len(text), np.nan)
            self._found_numeric(column)
        absent = odd & text.str.to_lowercase().is_in(self._missing.words).to_numpy()
        if absent.any():
            first = int(absent.argmax())
            self._tally(absent.sum(), cells.place(first), text[first], column)
        first_plain = pl.DataFrame({"name": names}).with_row_index().filter(np.isfinite(values))
        first_rows = dict(first_plain.group_by("name").min().iter_rows())
        rows = np.flatnonzero(odd & ~absent)
        for row, name, cell in zip(rows, names.gather(rows), text.gather(rows), strict=True):
            if first_rows.get(name, len(text)) < row:
                self._units.setdefault(name, "")
            is_numeric = tags is None or name in first_rows or name in self._units
            values[row] = self._cell(cell, name, mark, cells.place(row), is_numeric)
        for name in first_rows:
            self._units.setdefault(name, "")
        return values

    def _with_booleans(self, text: pl.Series, names: pl.Series) -> pl.Series:
        """Spell booleans as 0 and 1. `names` has the variable of each cell."""
        words = text.str.to_lowercase()
        known = words.is_in(SWITCHES)
        if not known.any():
            return text
        fits = known | words.is_in(self._missing.words | NO_STATE)
        cells = pl.DataFrame({"name": names, "fits": fits, "known": known})
        found = cells.group_by("name").agg(pl.col("fits").all(), pl.col("known").any())
        for name, all_fit, _ in found.filter("known").iter_rows():
            self._switches.setdefault(name, all_fit and name not in self._units)
        switches = [name for name, is_switch in self._switches.items() if is_switch]
        digits = words.replace_strict({w: f"{x:.0f}" for w, x in SWITCHES.items()}, default=None)
        return digits.zip_with(words.is_in(BOOLEANS) | (known & names.is_in(switches)), text)

    def _cell(self, cell: str, name: str, mark: str, place: str, is_numeric: bool) -> float:
        found = quantity(cell, mark)
        if found is not None:
            number, unit = found
            # A count such as 1.2 K is a plain number, whichever cell comes first.
            first = self._units.setdefault(name, "" if ratio(unit, "") else unit)
            if first:
                self._context.notes.say("Units inside cells are converted to a variable's first.")
            elif unit and ratio(unit, ""):
                self._context.notes.say("K, Mil and Bil after a number are read as multipliers.")
            factor = 1 if unit in (first, "") else ratio(unit, first)
            if factor is not None:
                return float(number * factor)
        if is_numeric and any(map(str.isdigit, cell)):
            raise InputError(
                f"{place}: column {quoted(name)} holds {quoted(cell)}, which is not a number. "
                f"To leave the column out, pass --ignore {quoted(name)}; "
                "to read such cells as missing, set input.missing."
            )
        self._tally(1, place, cell, name)
        return np.nan

    def _tally(self, count: SupportsInt, place: str, cell: str, name: str) -> None:
        case = f"{place}: {quoted(cell)} in {quoted(name)}"
        self._context.notes.tally("Cells with no number, read as missing", count, case)
