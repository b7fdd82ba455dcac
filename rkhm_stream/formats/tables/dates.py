"""A column of dates and times of day, as people spell them, to microseconds."""

from __future__ import annotations

import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.spellings import COMPLETIONS, DATE_TIME, MONTH_NUMBERS

# In hours. Others, such as CST and IST, name several zones and are left to input.timezone.
ZONES = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9}
CENTURY_TURN = 69  # a two-digit year below this is in the 2000s, as POSIX has it


class AmbiguousDates(InputError):
    """Nothing shows whether the day or the month comes first."""


def date_fields(text: pl.Series) -> pl.DataFrame:
    """Split each cell into its fields, which are null where it is no date."""
    completed = text = text.str.replace_all(r"\s+", " ")
    fields = text.str.extract_groups(DATE_TIME).struct.unnest()
    if not fields["a"].has_nulls():
        return fields
    for pattern, replacement in COMPLETIONS:
        completed = completed.str.replace_all(pattern, replacement)
    text = text.zip_with(fields["a"].is_not_null(), completed)
    return text.str.extract_groups(DATE_TIME).struct.unnest()


def needs_order(fields: pl.DataFrame) -> bool:
    return bool(fields.select(_unordered().any()).item())


def shown_order(fields: pl.DataFrame) -> str | None:
    """Return "dmy", "mdy" or "ymd" if the dates show which, else None."""
    open_dates = fields.filter(_unordered())
    if open_dates.select((pl.col("c").str.len_chars() <= 2).all()).item() and len(open_dates):
        # In 24-05-13 the year may come first. It is then the field that changes least.
        firsts, middles, lasts = (open_dates[field].n_unique() for field in "abc")
        if lasts > max(firsts, middles) or open_dates.select((_number("a") > 31).all()).item():
            return "ymd"
        if firsts == middles == 1 and open_dates["mark"][0] == "-":
            return None
    day_first, month_first, dotted = open_dates.select(
        (_number("a").is_between(13, 31) & (_number("b") <= 12)).sum(),
        (_number("b").is_between(13, 31) & (_number("a") <= 12)).sum(),
        (pl.col("mark") == ".").any(),  # no country puts the month first between points
    ).row(0)
    if day_first or month_first:
        return "dmy" if day_first >= month_first else "mdy"
    return "dmy" if dotted else None


def moments(fields: pl.DataFrame, order: str | None) -> pl.DataFrame:
    """Return the clock's `micros` since 1970, further `nanos`, and the zone's `offset` in µs.

    `micros` is null for an impossible date, and `offset` where there is no zone.
    """
    a, b, c = (pl.coalesce(_number(name), _month(name)) for name in "abc")
    year_first = (pl.col("a").str.len_chars() == 4) & _number("a").is_not_null() | (order == "ymd")
    month_first = _month("a").is_not_null() | _unordered() & (order == "mdy")
    hour = _number("hour").fill_null(0)
    afternoon = (pl.col("half").str.to_lowercase() == "p").cast(pl.Int64)
    parts = fields.select(
        year=pl.when(year_first).then(a).otherwise(c),
        short=pl.when(year_first).then("a").otherwise("c").str.len_chars() <= 2,
        month=pl.when(month_first).then(a).otherwise(b),
        day=pl.when(year_first).then(c).when(month_first).then(b).otherwise(a),
        hour=pl.coalesce(hour % 12 + 12 * afternoon, hour),
        minute=_number("minute").fill_null(0),
        second=_number("second").fill_null(0),
        nanos=pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False),
        offset=pl.when(pl.col("sign").is_not_null())
        .then(
            (_number("hours") * 60 + _number("minutes").fill_null(0))
            * pl.when(pl.col("sign") == "-").then(-60_000_000).otherwise(60_000_000)
        )
        .when(pl.col("zone").is_not_null())
        .then(0)
        .otherwise(
            pl.col("abbreviation").replace_strict(ZONES, default=None, return_dtype=pl.Int64)
            * 3_600_000_000
        ),
    )
    year, hour, minute, second = map(pl.col, ("year", "hour", "minute", "second"))
    century = pl.when(~pl.col("short")).then(0).when(year < CENTURY_TURN).then(2000).otherwise(1900)
    date = pl.concat_str(
        (year + century).cast(pl.String).str.zfill(4), "month", "day", separator="-"
    )
    days = date.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)
    seconds = hour * 3600 + minute * 60 + second
    possible = (seconds <= 86_400) & (minute < 60) & (second <= 60)
    nanos = pl.col("nanos").fill_null(0)
    return parts.select(
        micros=pl.when(possible).then((days * 86_400 + seconds) * 1_000_000 + nanos // 1000),
        nanos=nanos % 1000,
        offset="offset",
    )


def _number(field: str) -> pl.Expr:
    return pl.col(field).cast(pl.Int64, strict=False)


def _month(field: str) -> pl.Expr:
    starts = (pl.col(field).str.to_lowercase().str.head(length) for length in (4, 3))
    return pl.coalesce(
        start.replace_strict(MONTH_NUMBERS, default=None, return_dtype=pl.Int64) for start in starts
    )


def _unordered() -> pl.Expr:
    numeric = _number("a").is_not_null() & _number("b").is_not_null()
    return numeric & (pl.col("a").str.len_chars() <= 2)
