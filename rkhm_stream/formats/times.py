"""One time, as a record spells it, to nanoseconds."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from rkhm_stream.formats.limits import RejectedRecord, quoted
from rkhm_stream.readings import SECOND
from rkhm_stream.settings.input import InputSettings

# The years 1678 to 2261, which 64 bits hold. A time outside moves to the edge, where the monitor
# sets it aside like any other bad clock.
FARTHEST = 9_200_000_000 * SECOND
# (bound, nanoseconds in the unit): each unit's present lies far inside its range.
UNIX_UNITS = ((10**11, SECOND), (10**14, 10**6), (10**17, 10**3))

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
_UNIX = re.compile(r"-?\d{1,30}(\.\d*)?([eE]\+?\d{1,2})?")
_NANOSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")


def clamped(nanoseconds: int) -> int:
    if abs(nanoseconds) <= FARTHEST:
        return nanoseconds
    return FARTHEST if nanoseconds > 0 else -FARTHEST


def unix_time(number: float) -> int:
    """Return a Unix time in s, ms, µs or ns as nanoseconds.

    >>> unix_time(1714564800.123) == unix_time(1714564800123) == 1714564800123000000
    True
    """
    unit = 1
    for bound, size in UNIX_UNITS:
        if -bound < number < bound:
            unit = size
            break
    if isinstance(number, int) or unit == 1:
        return clamped(int(number) * unit)
    return clamped(round(number * (unit // 1000)) * 1000)  # a double holds no more than µs


class TimeReader:
    """Reads ISO 8601, Unix times, and the spelling that `input.time_format` gives."""

    def __init__(self, settings: InputSettings) -> None:
        self._zone = ZoneInfo(settings.timezone or "UTC")
        self._format = settings.time_format if "%" in (settings.time_format or "") else None
        self._last: tuple[object, int] = (None, 0)  # many records in a row share a time
        self.met_local_time = False

    def read(self, value: object, previous: int | None) -> int:
        """`previous` is the system's last time: it tells the two runs of a repeated hour apart."""
        if isinstance(value, str):
            if value == self._last[0]:
                return self._last[1]
            try:
                return self._from_text(value, previous)
            except (ValueError, re.error):  # strptime's, for a pattern that has a code twice
                pass
        elif type(value) is int or (type(value) is float and math.isfinite(value)):
            return unix_time(value)
        raise RejectedRecord(
            "bad_time",
            f"the time {quoted(value)} is neither ISO 8601 nor a Unix time. "
            "For another spelling, set input.time_format",
        )

    def _from_text(self, text: str, previous: int | None) -> int:
        if self._format:
            moment = datetime.strptime(text.strip(), self._format)
        elif text[4:5] != "-" and _UNIX.fullmatch(text.strip()):
            return unix_time(int(text) if text.strip().isdigit() else float(text))
        else:
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                tidy = text.strip().upper().replace("/", "-").replace(" UTC", "Z")
                tidy = re.sub(r"(?<![\d.,])\d(?!\d)", r"0\g<0>", tidy)
                moment = datetime.fromisoformat(re.sub(r" (?=[+-]\d)", "", tidy))
        finer = _NANOSECONDS.search(text) if len(text) > 26 else None
        rest = int(finer[1].ljust(3, "0")) if finer else 0
        if moment.tzinfo is not None:
            self._last = (text, clamped(_since_epoch(moment) + rest))
            return self._last[1]
        self.met_local_time = True
        time = _since_epoch(moment.replace(tzinfo=self._zone)) + rest
        if previous is not None and time < previous:
            time = max(time, _since_epoch(moment.replace(tzinfo=self._zone, fold=1)) + rest)
        return clamped(time)


def _since_epoch(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND * 1000
