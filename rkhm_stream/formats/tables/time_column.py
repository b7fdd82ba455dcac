"""A table's time column, or its date and time columns, to nanoseconds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats import spellings
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.reversal import directions, runs_backward
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.names import Ignored
from rkhm_stream.formats.spellings import ANY_YEAR, mostly
from rkhm_stream.formats.tables import dates
from rkhm_stream.formats.tables.cells import Cells
from rkhm_stream.formats.tables.numeric_times import serial_moments, serials_as_dates, unix_moments
from rkhm_stream.formats.tables.stated import stated_date, stated_zone
from rkhm_stream.formats.tables.zones import DAY, LocalClock
from rkhm_stream.formats.times import EPOCH, FARTHEST, MICROSECOND
from rkhm_stream.readings import Flags, Floats, Times
from rkhm_stream.settings.input import InputSettings

SAMPLE_CELLS = 50
# Tried on the whole block before the general parser, which is ten times slower.
_PLAIN_FORMATS = ("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S")
_PLAIN = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\dZ?")
_ORDERS = {"dmy": "the day", "mdy": "the month", "ymd": "the year"}


class TimeColumn:
    def __init__(
        self,
        columns: list[str],
        first: Cells,
        again: Callable[[], Iterator[Cells]],
        context: Context,
    ) -> None:
        """`again` reads the table anew, to look ahead for a date that shows its order."""
        self._columns, self._again, self._context = columns, again, context
        self._order: str | None = context.settings.date_order
        self._clock: LocalClock | None = None
        self._turns = 0  # of the day or of the year, for times that do not say which it is
        self._last_clock: int | None = None
        self._digits = 0  # of the longest time of day that is spelled as one number
        self._year: int | None = None
        self._is_yearless = False
        zone = context.settings.timezone or "UTC"
        self._stated_zone = stated_zone(first, columns, zone != "UTC")
        self._zone = self._stated_zone or (UTC if zone == "UTC" else ZoneInfo(zone))
        self._kind = self._kind_of(first)
        spelled = {"unix": ", as Unix time", "excel": ", as a spreadsheet's day numbers"}
        names = " and ".join(map(quoted, columns))
        context.notes.say(f"The time is in {names}{spelled.get(self._kind, '')}.")

    def read(self, cells: Cells, series: Indexes, names: list[str]) -> tuple[Times, Flags]:
        """Return the times, and which rows have one. `series` indexes `names` for each row."""
        moments = self.moments(cells)
        valid = moments["micros"].is_not_null().to_numpy()
        if not valid.all():
            self._skip(cells, valid)
        micros = moments["micros"].fill_null(0).to_numpy().clip(-FARTHEST // 999, FARTHEST // 999)
        offsets = moments["offset"].fill_null(0).to_numpy().astype(np.int64)
        local = valid & moments["offset"].is_null().to_numpy()
        if local.any():
            if self._stated_zone is None:
                self._context.note_local_times()
            else:
                self._context.notes.say(f"Times are read as {self._zone}, as the header says.")
            if self._zone is not UTC:
                if self._clock is None:
                    backward = runs_backward(directions(micros[local], series[local]))
                    self._clock = LocalClock(self._zone, backward)
                offsets[local] = self._clock.offsets(micros[local], series[local], names)
        times = (micros - offsets) * 1000 + moments["nanos"].fill_null(0).to_numpy()
        return times.clip(-FARTHEST, FARTHEST), valid

    def _text(self, cells: Cells) -> pl.Series:
        if len(self._columns) == 1:
            text = cells.text(self._columns[0])
            if self._is_yearless:
                return text.str.replace(spellings.YEARLESS, f"${{1}} {ANY_YEAR} ${{2}}")
            return text
        parts = [cells.text(column) for column in self._columns]
        if len(parts) > 2:  # year, month, day, and perhaps hour, minute and second
            parts = [part.str.zfill(2) for part in parts] + [pl.Series(["00"])] * 3
            day = parts[0] + "-" + parts[1] + "-" + parts[2]
            return day + " " + parts[3] + ":" + parts[4] + ":" + parts[5]
        day = serials_as_dates(parts[0].str.replace(spellings.MIDNIGHT, ""))
        day = day.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "${1}-${2}-${3}")
        digits = parts[1].str.extract(r"^(\d{1,6})$")  # as 8, 830 or 83000
        self._digits = self._digits or max(digits.str.len_chars().fill_null(0).unique())
        padded = digits.str.zfill(self._digits + self._digits % 2).str.pad_end(6, "0")
        clock = padded.str.replace(r"^(..)(..)(..)$", "${1}:${2}:${3}").fill_null(parts[1])
        return (day + " " + clock).str.strip_chars()

    def _kind_of(self, first: Cells) -> str:
        if len(self._columns) == 1 and first.column(self._columns[0]).dtype == pl.Datetime:
            return "typed"
        if given := self._context.settings.time_format:
            return given if given in ("unix", "excel") else "given"
        text = self._text(first)
        sample = text.filter(text.str.contains(r"\d")).head(SAMPLE_CELLS).to_list()
        if mostly([*map(spellings.is_date, sample)]):
            return "date"
        if mostly([*map(spellings.is_yearless, sample)]):
            self._is_yearless = True
            return "date"
        if mostly([*map(spellings.is_clock, sample)]):
            return "clock"
        spread = text.gather_every(max(len(text) // SAMPLE_CELLS, 1)).to_list()
        if spellings.are_compact_dates(sample + [cell for cell in spread if cell[:1].isdigit()]):
            return "compact"
        return "excel" if spellings.is_serial(self._columns[0], sample) else "unix"

    def moments(self, cells: Cells) -> pl.DataFrame:
        if self._kind == "typed":
            return _typed(cells.column(self._columns[0]))
        text = self._text(cells)
        if self._kind in ("unix", "excel"):
            return unix_moments(text) if self._kind == "unix" else serial_moments(text)
        if self._kind == "given":
            return self._in_given_format(text, cells)
        if self._kind == "clock":
            return self._over_midnight(dates.moments(dates.date_fields("1970-01-01 " + text), None))
        if self._kind == "compact":
            text = text.str.replace(spellings.COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}${8}")
            text = text.str.replace(r" ::$|:+$", "")
        if _PLAIN.fullmatch(text[0]) and (text.str.len_bytes() == len(text[0])).all():
            for spelling in _PLAIN_FORMATS:
                if (text[0][10], text[0].endswith("Z")) == (spelling[8], spelling.endswith("Z")):
                    parsed = text.str.to_datetime(
                        spelling, time_unit="us", strict=False, cache=False
                    )
                    if not parsed.has_nulls():
                        return _typed(parsed, utc=spelling.endswith("Z"))
        distinct = text.unique(maintain_order=True)  # a long table repeats each time
        fields = dates.date_fields(distinct)
        if self._order is None and dates.needs_order(fields):
            self._order = self._find_order(cells)
        moments = dates.moments(fields, self._order)[text.cast(pl.Enum(distinct)).to_physical()]
        return self._in_their_year(moments, cells) if self._is_yearless else moments

    def _in_given_format(self, text: pl.Series, cells: Cells) -> pl.DataFrame:
        """Python's strptime defines the pattern. polars is faster, where the two agree."""
        pattern = self._context.settings.time_format or ""
        has_year, has_day = re.search("%[YyGcxFDs]", pattern), re.search("%[dejcxFDs]", pattern)
        if not has_year:
            text, pattern = f"{ANY_YEAR} " + text, f"%Y {pattern}"
        moments, spelling = None, pattern.replace(".%f", "%.f")
        if "%f" not in spelling:  # to polars, that is a count of nanoseconds
            with suppress(pl.exceptions.PolarsError):
                moments = _typed(text.str.to_datetime(spelling, time_unit="us", strict=False))
                possible = pl.col("micros").abs() < FARTHEST // 1000  # it takes 24 for a whole year
                moments = moments.with_columns(pl.when(possible).then("micros"))
        if moments is None or moments["micros"].has_nulls():
            distinct = text.unique(maintain_order=True)
            rows = [_by_strptime(cell, pattern) for cell in distinct]
            schema = dict.fromkeys(("micros", "nanos", "offset"), pl.Int64)
            places = text.cast(pl.Enum(distinct)).to_physical()
            slow = pl.DataFrame(rows, schema, orient="row")[places]
            if moments is None or slow["micros"].null_count() <= moments["micros"].null_count():
                moments = slow
        if has_year:
            return moments
        if has_day:
            return self._in_their_year(moments, cells)
        return self._over_midnight(moments.with_columns(pl.col("micros") % DAY))

    def _count_turns(self, moments: pl.DataFrame, period: int) -> Indexes:
        """Return how often a clock that starts again after each period has done so, by each row."""
        known = moments["micros"].forward_fill().backward_fill()
        clock = known.fill_null(self._last_clock or 0).to_numpy()
        steps = np.diff(clock, prepend=clock[0] if self._last_clock is None else self._last_clock)
        turns: Indexes = np.cumsum((steps < -period // 2).astype(int) - (steps > period // 2))
        turns += self._turns
        self._turns, self._last_clock = turns[-1], clock[-1]
        return turns

    def _over_midnight(self, moments: pl.DataFrame) -> pl.DataFrame:
        days = self._count_turns(moments, DAY)
        return moments.with_columns(moments["micros"] + pl.Series(days * DAY), offset=0)

    def _in_their_year(self, moments: pl.DataFrame, cells: Cells) -> pl.DataFrame:
        times = moments["micros"].cast(pl.Datetime("us"))
        if self._year is None and times.null_count() < len(times):
            first, stated = times.drop_nulls()[0], stated_date(cells)
            if stated is None:
                self._year, why = ANY_YEAR, "nothing states one"
            else:  # the header was written when the log began, or at any time after that
                latest = stated + timedelta(days=1)
                self._year = latest.year - ((first.month, first.day) > (latest.month, latest.day))
                why = "the header says"
            self._context.notes.say(f"The times have no year, and begin in {self._year}, as {why}.")
        years = self._count_turns(moments, 366 * DAY) + (self._year or ANY_YEAR) - ANY_YEAR
        shifted = times.dt.offset_by(pl.Series(years).cast(pl.String) + "y")
        return moments.with_columns(micros=shifted.cast(pl.Int64))

    def _find_order(self, cells: Cells) -> str:
        shown = (
            dates.shown_order(dates.date_fields(self._text(c).unique()))
            for c in chain([cells], self._again())
        )
        order = next(filter(None, shown), self._context.date_order)
        if order is None and self._is_yearless and (stated := stated_date(cells)):
            first = dates.date_fields(self._text(cells).head(1)).row(0, named=True)
            spelled = int(first["a"] or 0), int(first["b"] or 0)
            orders = {(stated.day, stated.month): "dmy", (stated.month, stated.day): "mdy"}
            order = orders.get(spelled) if len(orders) > 1 else None
        if order is None:
            raise dates.AmbiguousDates(
                f"{cells.place(0)}: in {quoted(self._text(cells)[0])} and the dates after it, "
                "nothing shows the order of day, month and year. "
                "Pass --set input.date_order=dmy (day first), mdy (month first) or ymd."
            )
        self._context.date_order = order
        self._context.notes.say(f"Dates have {_ORDERS[order]} first (input.date_order).")
        return order

    def _skip(self, cells: Cells, valid: Flags) -> None:
        text = self._text(cells)
        garbled = ~valid & text.str.contains(r"\d").to_numpy()
        if garbled.sum() > max(valid.sum(), 1):
            row = int(garbled.argmax())
            given = self._context.settings.time_format
            problem = (
                f"does not fit input.time_format, {quoted(given)}" if given else "is not a time"
            )
            raise InputError(
                f"{cells.place(row)}: column {quoted(self._columns[0])} holds {quoted(text[row])}, "
                f"which {problem}. Spell it in input.time_format with the codes of strptime: %Y or "
                "%y (a year of four or two digits), %m, %d, %H, %M and %S. "
                "If another column is the time, name it in input.time."
            )
        row = int(valid.argmin())
        case = f"{cells.place(row)}: {quoted(text[row])}"
        self._context.notes.tally("Rows skipped for want of a time", np.count_nonzero(~valid), case)


def rough_seconds(columns: list[str], cells: Cells, settings: InputSettings) -> Floats:
    """Return the times that some columns would give, or NaN, without a note or a question."""
    context = Context(settings, Ignored(()), date_order="dmy")
    try:
        moments = TimeColumn(columns, cells, lambda: iter(()), context).moments(cells)
    except InputError:
        return np.full(len(cells), np.nan)
    return ((moments["micros"] - moments["offset"].fill_null(0)) / 1e6).to_numpy()


def _by_strptime(cell: str, pattern: str) -> tuple[int | None, int, int | None]:
    try:
        moment = datetime.strptime(cell, pattern)
    except (ValueError, re.error):
        return None, 0, None
    offset = moment.utcoffset()
    micros = (moment.replace(tzinfo=UTC) - EPOCH) // MICROSECOND
    return micros, 0, None if offset is None else offset // MICROSECOND


def _typed(times: pl.Series, utc: bool = False) -> pl.DataFrame:
    zoned = utc or getattr(times.dtype, "time_zone", None) is not None
    return pl.DataFrame({"time": times}).select(
        micros=pl.col("time").dt.epoch("us"),
        nanos=pl.col("time").dt.nanosecond().cast(pl.Int64) % 1000,
        offset=pl.lit(0 if zoned else None, pl.Int64),
    )
