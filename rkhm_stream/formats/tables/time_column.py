"""A table's time column, or its date and time columns, to nanoseconds."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import polars as pl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.reversal import directions, runs_backward
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.names import clean
from rkhm_stream.formats.tables import dates
from rkhm_stream.formats.tables.cells import Cells, mostly
from rkhm_stream.formats.tables.numeric_times import (
    is_serial,
    serial_moments,
    serials_as_dates,
    unix_moments,
)
from rkhm_stream.formats.tables.zones import DAY, LocalClock
from rkhm_stream.formats.times import FARTHEST
from rkhm_stream.readings import Flags, Times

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
        self._days = 0
        self._last_clock: int | None = None
        self._kind = self._kind_of(first)
        spelled = {"unix": ", as Unix time", "excel": ", as a spreadsheet's day numbers"}
        names = " and ".join(map(quoted, columns))
        context.notes.say(f"The time is in {names}{spelled.get(self._kind, '')}.")

    def read(self, cells: Cells, series: Indexes, names: list[str]) -> tuple[Times, Flags]:
        """Return the times, and which rows have one. `series` indexes `names` for each row."""
        moments = self._moments(cells)
        valid = moments["micros"].is_not_null().to_numpy()
        if not valid.all():
            self._skip(cells, valid)
        micros = moments["micros"].fill_null(0).to_numpy().clip(-FARTHEST // 999, FARTHEST // 999)
        offsets = moments["offset"].fill_null(0).to_numpy().astype(np.int64)
        local = valid & moments["offset"].is_null().to_numpy()
        if local.any():
            self._context.note_local_times()
            if (zone := self._context.settings.timezone or "UTC") != "UTC":
                if self._clock is None:
                    backward = runs_backward(directions(micros[local], series[local]))
                    self._clock = LocalClock(zone, backward)
                offsets[local] = self._clock.offsets(micros[local], series[local], names)
        times = (micros - offsets) * 1000 + moments["nanos"].fill_null(0).to_numpy()
        return times.clip(-FARTHEST, FARTHEST), valid

    def _text(self, cells: Cells) -> pl.Series:
        if len(self._columns) == 1:
            return cells.text(self._columns[0])
        parts = [cells.text(column) for column in self._columns]
        if len(parts) > 2:  # year, month, day, and perhaps hour, minute and second
            parts = [part.str.zfill(2) for part in parts] + [pl.Series(["00"])] * 3
            day = parts[0] + "-" + parts[1] + "-" + parts[2]
            return day + " " + parts[3] + ":" + parts[4] + ":" + parts[5]
        day = serials_as_dates(parts[0].str.replace(dates.MIDNIGHT, ""))
        day = day.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "${1}-${2}-${3}")
        return (day + " " + parts[1].str.replace(r"^\d\d?$", "${0}:00")).str.strip_chars()

    def _kind_of(self, first: Cells) -> str:
        if len(self._columns) == 1 and first.column(self._columns[0]).dtype == pl.Datetime:
            return "typed"
        if given := self._context.settings.time_format:
            return given if given in ("unix", "excel") else "given"
        text = self._text(first)
        sample = text.filter(text.str.contains(r"\d")).head(SAMPLE_CELLS).to_list()
        for kind, test in (
            ("date", dates.is_date),
            ("clock", dates.is_clock),
            ("compact", dates.is_compact_date),
        ):
            if mostly([test(cell) for cell in sample]):
                return kind
        return "excel" if is_serial(self._columns[0], sample) else "unix"

    def _moments(self, cells: Cells) -> pl.DataFrame:
        if self._kind == "typed":
            return _typed(cells.column(self._columns[0]))
        text = self._text(cells)
        if self._kind in ("unix", "excel"):
            return unix_moments(text) if self._kind == "unix" else serial_moments(text)
        if self._kind == "given":
            return self._in_given_format(text)
        if self._kind == "clock":
            return self._over_midnight(dates.moments(dates.date_fields("1970-01-01 " + text), None))
        if self._kind == "compact":
            text = text.str.replace(dates.COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}${7}${8}")
            text = text.str.replace(r" ::$|:$", "")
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
        moments = dates.moments(fields, self._order)
        return moments[text.cast(pl.Enum(distinct)).to_physical()]

    def _in_given_format(self, text: pl.Series) -> pl.DataFrame:
        spelling = (self._context.settings.time_format or "").replace(".%f", "%.f")
        try:
            return _typed(text.str.to_datetime(spelling, time_unit="us", strict=False))
        except pl.exceptions.PolarsError:
            raise InputError(f"input.time_format {quoted(spelling)} is no time format.") from None

    def _over_midnight(self, moments: pl.DataFrame) -> pl.DataFrame:
        clock = (
            moments["micros"]
            .forward_fill()
            .backward_fill()
            .fill_null(self._last_clock or 0)
            .to_numpy()
        )
        steps = np.diff(clock, prepend=clock[0] if self._last_clock is None else self._last_clock)
        days = self._days + np.cumsum((steps < -DAY // 2).astype(int) - (steps > DAY // 2))
        self._days, self._last_clock = days[-1], clock[-1]
        return moments.with_columns(moments["micros"] + pl.Series(days * DAY), offset=0)

    def _find_order(self, cells: Cells) -> str:
        shown = (
            dates.shown_order(dates.date_fields(self._text(c).unique()))
            for c in chain([cells], self._again())
        )
        order = next(filter(None, shown), self._context.date_order)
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
            raise InputError(
                f"{cells.place(row)}: column {quoted(self._columns[0])} holds {quoted(text[row])}, "
                "which is not a time. Give its spelling in input.time_format, such as "
                "%d.%m.%Y %H:%M, or the right column in input.time."
            )
        columns = cells.names
        for row in np.flatnonzero(~valid & ~garbled & (text != "").to_numpy()).tolist():
            # Files pasted together repeat their header, which is harmless only if it is the same.
            spelled = [clean(str(cell or "")) for cell in cells.frame.row(row)]
            if self._columns[0] in spelled and any(
                s not in c for s, c in zip(spelled, columns, strict=True)
            ):
                raise InputError(
                    f"{cells.place(row)}: a second header names other columns than the first. "
                    "Split the file there, and pass both parts."
                )
        row = int(valid.argmin())
        case = f"{cells.place(row)}: {quoted(text[row])}"
        self._context.notes.tally("Rows skipped for want of a time", np.count_nonzero(~valid), case)


def _typed(times: pl.Series, utc: bool = False) -> pl.DataFrame:
    zoned = utc or getattr(times.dtype, "time_zone", None) is not None
    return pl.DataFrame({"time": times}).select(
        micros=pl.col("time").dt.epoch("us"),
        nanos=pl.col("time").dt.nanosecond().cast(pl.Int64) % 1000,
        offset=pl.lit(0 if zoned else None, pl.Int64),
    )
