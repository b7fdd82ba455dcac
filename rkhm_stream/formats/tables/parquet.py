"""Parquet to cells."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.notes import some
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.tables.cells import BLOCK_CELLS, Cells
from rkhm_stream.formats.tables.header import unique_names


def parquet_cells(source: Source, context: Context) -> Iterator[Cells]:
    context.notes.say("Read as Parquet.")
    try:
        table = pl.scan_parquet(source.unpacked().resolve(), glob=False, hive_partitioning=False)
        total = table.select(pl.len()).collect().item()
        size = max(BLOCK_CELLS // max(len(table.collect_schema()), 1), 1)
        for start in range(0, total, size):
            frame = _plain(table.slice(start, size).collect(), context)
            source.position = source.size * (start + len(frame)) // total
            yield Cells(source.name, frame, np.arange(len(frame)) + start + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name}: cannot be read as Parquet: {cause}.") from None


def _plain(frame: pl.DataFrame, context: Context) -> pl.DataFrame:
    """Return the frame with only numbers, times and text in it."""
    columns, others = [], []
    for column in frame:
        if isinstance(column.dtype, pl.Struct):
            prefix = "" if column.name == "values" else f"{column.name}."
            inner = _plain(column.struct.unnest(), context)
            columns += [field.alias(prefix + field.name) for field in inner]
        elif column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
            others.append(column.name)
        elif column.dtype == pl.Duration:
            columns.append(column.dt.total_microseconds() / 1e6)
        else:
            is_plain = column.dtype.is_numeric() or column.dtype == pl.Datetime
            columns.append(column if is_plain else column.cast(pl.String))
    if others:
        context.notes.say(f"Left out as neither numbers nor text: {some(others)}.")
    names = unique_names([column.name for column in columns])
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])
