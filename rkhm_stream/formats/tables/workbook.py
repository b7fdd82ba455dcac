"""A spreadsheet (xlsx, xls or ods) to cells."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.limits import quoted, some
from rkhm_stream.formats.names import find
from rkhm_stream.formats.tables.cells import BLOCK_CELLS, Cells, text_frame
from rkhm_stream.formats.tables.header import SAMPLE_ROWS, find_header

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


def workbook_cells(source: Source, context: Context) -> Iterator[Cells]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise InputError(
            f"{source.name}: reading a workbook needs an extra: pip install 'rkhm-stream[xlsx]'"
        ) from None
    try:
        with source.unpacked().open("rb") as file:
            sheet = _sheet(CalamineWorkbook.from_filelike(file), source.name, context)
    except CalamineError as error:
        raise InputError(
            f"{source.name}: cannot be read as a workbook: {error}. If it is an archive, unpack it."
        ) from None
    rows = _rows(sheet)
    head = list(islice(rows, SAMPLE_ROWS))
    header = find_header(head, source.name, context)
    rows, line = chain(head[header.first_row :], rows), header.first_row + 1
    while block := list(islice(rows, max(BLOCK_CELLS // len(header.names), 1))):
        lines = np.arange(line, line + len(block))
        line += len(block)
        source.position = source.size * (line - 1) // (sheet.total_height + 1)
        frame = text_frame([header.used(row) for row in block], len(header.names))
        yield Cells(source.name, header.names, frame, lines, header.named, remarks=header.remarks)


def _sheet(book: CalamineWorkbook, file: str, context: Context) -> CalamineSheet:
    """Return the sheet that is asked for, or else the one with the most cells."""
    names, wanted = book.sheet_names, context.settings.sheet
    if wanted is None:
        sheets = map(book.get_sheet_by_name, names)
        sheet = max(sheets, key=lambda sheet: sheet.height * sheet.width, default=None)
    elif name := find(wanted, names):
        sheet = book.get_sheet_by_name(name)
    else:
        raise InputError(f"{file}: has no sheet {quoted(wanted)}, only {some(names)}.")
    if sheet is None or not sheet.height:
        raise InputError(f"{file}: is empty.")
    others = [name for name in names if name != sheet.name]
    but = f", and not {some(others)} (input.sheet)" if others else ""
    context.notes.say(f"Read sheet {quoted(sheet.name)} of a workbook{but}.")
    return sheet


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    return ([_text(cell) for cell in row] for row in sheet.iter_rows())


def _text(cell: object) -> str:
    """Python spells a float exactly, and a date in ISO 8601."""
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        # Never three decimals alone: beside text cells with decimal commas, they mean thousands.
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)
