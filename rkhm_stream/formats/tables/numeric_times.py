"""Columns of times that are numbers: Unix times, and the day numbers of spreadsheets."""

from __future__ import annotations

import polars as pl

from rkhm_stream.formats.spellings import SERIAL_OF_1970
from rkhm_stream.formats.times import FARTHEST, UNIX_UNITS, unix_time


def serial_moments(text: pl.Series) -> pl.DataFrame:
    milliseconds = ((_real() - SERIAL_OF_1970) * 86_400_000).round()  # all that a sheet keeps
    return pl.DataFrame({"text": text}).select(
        micros=_whole(milliseconds * 1000), nanos=0, offset=pl.lit(None, pl.Int64)
    )


def serials_as_dates(text: pl.Series) -> pl.Series:
    """Spell whole day numbers as ISO dates, and leave other cells as they are."""
    days = text.str.extract(r"^(\d{5})$").cast(pl.Int32, strict=False) - SERIAL_OF_1970
    return days.cast(pl.Date).cast(pl.String).fill_null(text)


def unix_moments(text: pl.Series) -> pl.DataFrame:
    """The columnar form of `times.unix_time`."""
    numbers = text.cast(pl.Int64, strict=False).to_numpy()
    if numbers.dtype.kind == "i" and len(numbers) and (lowest := int(numbers.min())) > 0:
        unit, highest = unix_time(lowest) // lowest, int(numbers.max())
        if unit and unix_time(highest) == highest * unit and unix_time(lowest) == lowest * unit:
            micros, nanos = divmod(numbers * unit, 1000)  # all in one unit, as nearly always
            return pl.DataFrame({"micros": micros, "nanos": nanos, "offset": 0 * nanos})
    whole, real = pl.col("text").cast(pl.Int64, strict=False), _real()
    in_nanos = real.abs() >= UNIX_UNITS[-1][0]
    micros_in_unit = pl.coalesce(
        pl.when(real.abs() < bound).then(unit // 1000) for bound, unit in UNIX_UNITS
    )
    exact = pl.coalesce(whole, real.cast(pl.Int64, strict=False))
    return pl.DataFrame({"text": text}).select(
        micros=pl.when(in_nanos)
        .then(pl.coalesce(exact // 1000, _whole(real / 1000)))
        .otherwise(_whole((real * micros_in_unit).round())),
        nanos=pl.when(in_nanos).then(exact % 1000),
        offset=0,
    )


def _real() -> pl.Expr:
    text = pl.col("text")
    ungrouped = text.str.replace_all(r"[,. \u00a0]", "")
    grouped = text.str.contains(r"^\d{1,3}([,. \u00a0]\d{3}){2,}$")
    text = pl.when(grouped).then(ungrouped).otherwise(text.str.replace(",", ".", literal=True))
    real = text.cast(pl.Float64, strict=False)
    return pl.when(real.is_finite()).then(real)


def _whole(micros: pl.Expr) -> pl.Expr:
    return micros.clip(-FARTHEST // 1000, FARTHEST // 1000).cast(pl.Int64)
