"""Delimited text to cells: commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.quantities import is_quantity
from rkhm_stream.formats.spellings import mostly
from rkhm_stream.formats.tables.cells import Cells, is_value, text_frame
from rkhm_stream.formats.tables.header import (
    PRINTOUT,
    SAMPLE_ROWS,
    Header,
    find_header,
    is_next_header,
    narrowed,
    unique_names,
)

# The comma is last, as it wins no tie: it may be a decimal mark.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
SNIFFED_LINES = 20
SNIFFED_CHARACTERS = 4096  # of each
LEAST_MISFITS, MISFIT_SHARE = 3, 0.02  # of rows: fewer are markers and remarks
_DECLARED = re.compile(r'(?i)"?sep=(.)"?[,;\t]*\n')
_PADDING = re.compile(r"(?m)^[ \t]+|[ \t]+$")


def delimited_cells(source: Source, context: Context) -> Iterator[Cells]:
    blocks = source.text(context)
    block = next(blocks, "")
    if declared := _DECLARED.match(block):
        block = block[declared.end() - 1 :]  # its line still counts
    separator = declared[1] if declared else _separator(_first_lines(block))
    spelled = SEPARATORS.get(separator, "spaces" if separator[0] == " " else repr(separator))
    if spelled == "spaces":
        gap, separator = re.compile(f"[ \t]{{{len(separator)},}}"), "\t"
        block = gap.sub("\t", _PADDING.sub("", block))
        blocks = (gap.sub("\t", _PADDING.sub("", later)) for later in blocks)
    context.notes.say(f"Read as a table with {spelled} between its cells.")
    spaced = spelled == "spaces"
    header, skipped = _header(_first_lines(block), separator, source.name, context, spaced)
    splitter = _Splitter(source.name, separator, spaced, header, skipped + 1, context)
    yield from splitter.cells(chain([block.split("\n", skipped)[-1]], blocks))


def _first_lines(block: str) -> list[str]:
    return [line + "\n" for line in block.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]]


def _reader(lines: Iterator[str] | list[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str]) -> str:
    """Return the separator that leaves the largest share of cells looking like values."""
    lines = [line[:SNIFFED_CHARACTERS] for line in lines if re.search(r"\d", line)][-SNIFFED_LINES:]

    def share(separator: str) -> float:
        try:
            rows = list(_reader(lines, separator))
        except csv.Error:
            return 0
        cells = [cell.strip() for row in rows for cell in row if cell.strip()]
        if 2 * sum(len(row) > 1 for row in rows) < len(rows) or not cells:
            return 0
        return sum(map(is_value, cells)) / len(cells)

    shares = {separator: share(separator) for separator in SEPARATORS}
    # Cutting 1,5;2,5 at its commas leaves values too, so any other separator that works wins.
    best = max(shares, key=lambda s: (s != "," and shares[s] > shares[","] / 2, shares[s]))
    if shares[best]:
        return best
    stripped = [line.strip() for line in lines]
    if not mostly([" " in line and not is_value(line) for line in stripped]):
        return ","
    # Runs of spaces may part the columns while single ones stand inside a time.
    return "  " if all(map(is_value, re.split(r"\s{2,}", stripped[-1]))) else " "


def _header(
    lines: list[str], separator: str, file: str, context: Context, spaced: bool
) -> tuple[Header, int]:
    """Return the header, and the number of lines above the data."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{file}:{ends[-1] + 1}: is not a table: {error}.") from None
    header = find_header(rows, file, context, spaced)
    return header, ends[header.first_row]


class _Splitter:
    """polars splits a regular block. Any other goes row by row, where a fault can be placed."""

    def __init__(
        self, file: str, separator: str, spaced: bool, header: Header, line: int, context: Context
    ) -> None:
        self._file, self._separator, self._header = file, separator, header
        self._line, self._spaced = line, spaced
        self._context, self._notes = context, context.notes
        self._misfits: list[int] = []  # the lines whose cells are not under their names

    def cells(self, blocks: Iterator[str]) -> Iterator[Cells]:
        for block in blocks:
            cells = self._regular(block)
            yield from self._irregular(block, blocks) if cells is None else [cells]

    def _regular(self, block: str) -> Cells | None:
        names, separator = self._header.names, self._separator
        data = block.encode()
        codes = np.frombuffer(data, np.uint8)
        count = int(np.count_nonzero(codes == ord("\n")))
        if not block.endswith("\n") or not separator.isascii() or self._header.columns:
            return None
        if np.count_nonzero(codes == ord(separator)) != count * (len(names) - 1):
            return None
        if '"' in block and separator + ' "' in block:
            return None
        try:
            schema = dict.fromkeys(map(str, range(len(names))), pl.String)
            frame = pl.read_csv(data, has_header=False, separator=separator, schema=schema)
        except pl.exceptions.PolarsError:
            return None
        if len(frame) != count:
            return None
        self._line += count
        return self._cells(frame, np.arange(self._line - count, self._line))

    def _cells(self, frame: pl.DataFrame, lines: Indexes) -> Cells:
        header = self._header
        return Cells(
            self._file, header.names, frame, lines, header.named, self._separator, header.remarks
        )

    def _irregular(self, block: str, blocks: Iterator[str]) -> Iterator[Cells]:
        waiting, taken = deque(_lines(block)), []

        def feed() -> Iterator[str]:
            while True:
                if not waiting:  # a quoted cell runs on into the next block
                    waiting.extend(_lines(next(blocks, "")))
                if not waiting:
                    return
                taken.append(waiting.popleft())
                yield taken[-1]

        rows: list[list[str]] = []
        lines: list[int] = []

        def gathered() -> Cells:
            if len(self._misfits) >= max(LEAST_MISFITS, MISFIT_SHARE * self._line):
                raise InputError(
                    f"{self._file}:{self._misfits[0]}: the cells of this row, and of many below "
                    f"it, do not line up with the header. {PRINTOUT}"
                )
            frame = text_frame(rows, len(self._header.names))
            cells = self._cells(frame, np.array(lines, np.int64))
            rows.clear()
            lines.clear()
            return cells

        reader = _reader(feed(), self._separator)
        while waiting:
            try:
                row = next(reader)
            except csv.Error:
                raise self._unclosed() from None
            if len(taken) > 1 and sum(line.count('"') for line in taken) % 2:
                raise self._unclosed()
            header = self._header
            if len(row) != header.width and self._starts_table(row):
                yield replace(gathered(), ends_table=True)
                following = Header(unique_names(row), 0, True, len(row), None, header.remarks)
                self._header = narrowed(following, self._file, self._context)
            elif (fitted := self._fitted(row, taken[-1])) is not None:
                rows.append(header.used(fitted))
                lines.append(self._line)
            self._line += len(taken)
            taken.clear()
        yield gathered()

    def _starts_table(self, row: list[str]) -> bool:
        names = self._header.names
        return is_next_header(row, names) and _named(unique_names(row)) != _named(names)

    def _fitted(self, row: list[str], last_line: str) -> list[str] | None:
        """Return the row with a cell for each column, or None if it is no row of the table."""
        width, example = self._header.width, self._header.example
        if len(row) == width:
            return row
        place = f"{self._file}:{self._line}"
        if not "".join(row).strip() or row[0].startswith(("#", "```")):
            return None
        if len(row) < width and not last_line.endswith("\n"):
            self._notes.tally("Rows skipped as cut short by the end of the file", 1, place)
            return None
        cells = [cell.strip() for cell in row]
        is_remark = sum(map(bool, cells)) > 1 and not any(map(is_value, cells))
        if is_remark or (len(row) < width and any(map(_is_misplaced, cells, example))):
            if not is_remark or (self._spaced and tuple(cells) not in self._header.remarks):
                self._misfits.append(self._line)
            self._notes.tally("Rows skipped as markers or remarks", 1, place)
            return None
        if "".join(row[width:]).strip():
            raise InputError(
                f"{place}: the row has {len(row)} cells, and the table {width} columns. "
                "Quote the cells that hold the separator." + (f" {PRINTOUT}" * self._spaced)
            )
        if len(row) < width:
            # Between spaces, an empty cell leaves no trace of where it was.
            if self._spaced and (len(example) < width or is_value(example[-1])):
                self._misfits.append(self._line)
            self._notes.tally("Rows with too few cells, whose last are read as missing", 1, place)
        return row[:width] + [""] * (width - len(row))

    def _unclosed(self) -> InputError:
        return InputError(f"{self._file}:{self._line}: a quote is opened and never closed.")


def _named(names: list[str]) -> list[str]:
    return [name for name in names if not name.startswith("column_")]


def _is_misplaced(cell: str, example: str) -> bool:
    """Say whether a cell stands in a column of numbers, and has digits but is no number."""
    return is_quantity(example) and not is_quantity(cell) and any(map(str.isdigit, cell))


def _lines(block: str) -> list[str]:
    return re.findall(r".*\n|.+", block)
