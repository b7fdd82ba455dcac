"""What the lines above a table's data say of its times: their zone, and their year."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import UTC, date, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

from rkhm_stream.formats.spellings import is_date
from rkhm_stream.formats.tables import dates
from rkhm_stream.formats.tables.cells import Cells

_ZONE_LINE = re.compile(r"(?i)time ?zone|zeitzone|\btz\b|utc.?offset|\btimes? (are|in)\b")
_OFFSET = re.compile(
    r"(?i)(?:(?:utc|gmt|offset\W) ?|[(\[ ](?=.\d\d:))([-+])(\d\d?)(?::?([0-5]\d))?(?![\d.])"
)
_REGION = re.compile(r"[A-Z][a-z]+(/[A-Za-z_-]+){1,2}")
_BIAS = re.compile(r"\)\((-?\d{1,3})\)")  # Windows gives the minutes from local time to UTC


def stated_zone(cells: Cells, columns: list[str], zone_is_set: bool) -> tzinfo | None:
    """Return the zone that the time's name, its unit or a line about the zone gives.

    An abbreviation or a bias holds for half of the year, so a zone that is set goes before it.
    """
    place, texts = cells.names.index(columns[-1]), list(columns)
    for row in cells.remarks:
        if _ZONE_LINE.search(line := " ".join(row)):
            texts.append(line)
        elif len(row) == len(cells.names) and len(row[place]) < 20 and not is_date(row[place]):
            texts.append(row[place])
    for text in texts:
        words = re.findall(r"[A-Z]+", text.upper())
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            if region := _REGION.search(text):
                return ZoneInfo(region[0])
        if (offset := _OFFSET.search(text)) and int(offset[2]) <= 14:
            minutes = int(offset[2]) * 60 + int(offset[3] or 0)
            return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
        if bias := _BIAS.search(text):
            return None if zone_is_set else timezone(timedelta(minutes=-int(bias[1])))
        if {"UTC", "GMT"}.intersection(words):
            return UTC
        known = [word for word in re.findall(r"[A-Z]+", text) if word in dates.ZONES]
        if known and not zone_is_set:
            return timezone(timedelta(hours=dates.ZONES[known[0]]))
    return None


def stated_date(cells: Cells) -> date | None:
    """Return the first date above the table, or else the last day of the first year named there."""
    remarks = [cell for row in cells.remarks for cell in row]
    spelled = (cell.partition(": ")[2] or cell for cell in remarks)
    fields = dates.date_fields(pl.Series([*filter(is_date, spelled)], dtype=pl.String))
    for micros in dates.moments(fields, dates.shown_order(fields))["micros"].drop_nulls():
        with suppress(OverflowError):
            return date(1970, 1, 1) + timedelta(microseconds=micros)
    year = re.search(r"\b(19[789]|20\d)\d\b", " ".join(remarks + cells.names))
    return date(int(year[0]), 12, 31) if year else None
