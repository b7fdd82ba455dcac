"""Files that hold more than one table: one below the other, or a pair of columns for each tag."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from rkhm_stream.formats import names
from rkhm_stream.formats.spellings import is_moment, is_unix_time, mostly
from rkhm_stream.formats.tables.cells import Cells, is_value
from rkhm_stream.formats.tables.header import is_next_header, unique_names

PROBED_COLUMNS = 20
PROBED_ROWS = 20
_NO_NAME = re.compile(r"column_\d+")


def split_at_headers(blocks: Iterator[Cells]) -> Iterator[Cells]:
    """Drop the rows that repeat the header, and give the rows below another one its names."""
    spelled: list[str] = []
    current, probe = spelled, 0
    for block in blocks:
        if block.names != spelled:
            spelled = current = block.names
            row = [str(cell or "") for cell in block.frame.row(0)[:PROBED_COLUMNS]]
            probe = next((place for place, cell in enumerate(row) if is_value(cell.strip())), 0)
        kept = np.ones(len(block), bool)
        for number in _rows_of_text(block, probe, current):
            row = [cell or "" for cell in block.frame.row(number)]
            if is_next_header(row, current):
                kept[number] = False
                if (header := unique_names(row)) != current and not _repeats(row, current):
                    above = kept & (np.arange(len(block)) < number)
                    yield replace(block.where(above), names=current, ends_table=True)
                    kept, current = kept & ~above, header
        yield (block if current is spelled else replace(block, names=current)).where(kept)


def _repeats(row: list[str], header: list[str]) -> bool:
    """The names in `header` may have gained a group or a number."""
    return all(names.clean(cell) in name for cell, name in zip(row, header, strict=True))


def _rows_of_text(block: Cells, probe: int, header: list[str]) -> list[int]:
    """Find the rows that may be headers by one column, which costs a plain table little."""
    column = block.frame.to_series(probe)
    if column.dtype != pl.String:
        return []
    if str(column.min()) >= "-" and str(column.max()) < ":":  # every cell begins as a number does
        return []
    found = ~column.str.contains("[0-9]") | column.is_in(header[:PROBED_COLUMNS])
    for other in block.frame[:, :PROBED_COLUMNS].select(pl.col(pl.String)):
        if not found.any():
            return []
        found &= ~other.fill_null("").str.contains(r"^\s*[-+]?\d")
    return found.fill_null(False).arg_true().to_list()


def tags_of_pairs(first: Cells) -> list[str] | None:
    """Return the tags of a table that has a column of times before each column of values."""
    columns = first.names
    if len(columns) < 4 or len(columns) % 2:
        return None
    tags = []
    for time, value in zip(columns[::2], columns[1::2], strict=True):
        cells = [cell for cell in first.column(time).head(PROBED_ROWS).cast(pl.String) if cell]
        is_time = _is_moment_or_unix_time if "time" in time.casefold() else is_moment
        if not mostly([is_time(cell.strip()) for cell in cells]):
            return None
        if _says_nothing(value) and not _says_nothing(time):
            tags.append(time)
        elif _says_nothing(time) or names.plain(value) in names.plain(time):
            tags.append(value)
        else:
            return None
    return tags if not any(is_moment(first.text(value)[0]) for value in columns[1::2]) else None


def unpaired(block: Cells, tags: list[str]) -> Cells:
    """Return such a table's block as one of time, tag and value."""
    pairs = zip(block.names[::2], block.names[1::2], tags, strict=True)
    frames = [
        pl.DataFrame({"0": block.text(time), "2": block.text(value)}).select(
            "0", pl.lit(tag).alias("1"), "2"
        )
        for time, value, tag in pairs
    ]
    frame, lines = pl.concat(frames), np.tile(block.lines, len(tags))
    long = replace(block, names=["time", "tag", "value"], frame=frame, lines=lines, named=True)
    return long.where((frame["0"] != "").to_numpy())


def _is_moment_or_unix_time(cell: str) -> bool:
    return is_moment(cell) or is_unix_time(cell)


def _says_nothing(name: str) -> bool:
    stem = re.sub(r"\.\d+$", "", name)  # as pandas numbers repeated names
    words = (*names.TIME_WORDS, *names.VALUE_WORDS)
    return _NO_NAME.fullmatch(name) is not None or bool(names.called(words, [stem]))
