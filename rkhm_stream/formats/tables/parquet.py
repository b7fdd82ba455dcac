"""Parquet to cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.tables.cells import BLOCK_CELLS, Cells
from rkhm_stream.formats.tables.header import Header, narrowed, unique_names


def parquet_cells(source: Source, context: Context) -> Iterator[Cells]:
    context.notes.say("Read as Parquet.")
    try:
        table = pl.scan_parquet(source.unpacked().resolve(), glob=False, hive_partitioning=False)
        spelled = table.collect_schema().names()
        header = narrowed(Header(spelled, 0, True, len(spelled)), source.name, context)
        table = table if header.columns is None else table.select(pl.nth(header.columns))
        total = table.select(pl.len()).collect().item()
        size = max(BLOCK_CELLS // max(len(table.collect_schema()), 1), 1)
        for start in range(0, total, size):
            block = table.slice(start, size).collect()
            columns = list(_plain(block, "", context))
            names = unique_names([name for name, _ in columns])
            frame = pl.DataFrame([column.alias(str(n)) for n, (_, column) in enumerate(columns)])
            source.position = source.size * (start + len(block)) // total
            yield Cells(source.name, names, frame, np.arange(len(frame)) + start + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name}: cannot be read as Parquet: {cause}.") from None


def _plain(frame: pl.DataFrame, prefix: str, context: Context) -> Iterator[tuple[str, pl.Series]]:
    """Yield the columns as numbers, times or text, each with its name."""
    for given in frame:
        name, column = prefix + given.name, given.alias("column")
        if isinstance(column.dtype, pl.Struct):
            inner = "" if name == "values" else f"{name}."
            yield from _plain(column.struct.unnest(), inner, context)
        elif column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
            context.notes.say(f"Left out as neither numbers nor text: {quoted(name)}.")
        elif column.dtype == pl.Duration:
            yield name, column.dt.total_microseconds() / 1e6
        elif column.dtype.is_numeric() or column.dtype == pl.Datetime:
            yield name, column
        else:
            yield name, column.cast(pl.String)
