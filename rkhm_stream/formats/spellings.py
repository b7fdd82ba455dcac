"""What a single cell looks like: a date, a time of day, or a time as a number."""

from __future__ import annotations

import re
from collections.abc import Sequence

# These patterns serve both Python's engine and that of polars.
_MONTH = r"[^\W\d_]{3,10}\.?"
_DATE = (
    r"(?:[^\W\d_]{2,9}\.?,? )??"  # a weekday
    rf"(?P<a>\d{{1,4}}|{_MONTH})(?P<mark>[-/. 年]) ?(?P<b>\d{{1,2}}|{_MONTH})(?:st|nd|rd|th)?"
    r"[-/., 月] ?(?P<c>\d{4}|\d{1,2})日?"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: (?P<abbreviation>[a-z]{3,5}))?"
)
DATE_TIME = rf"(?i)^{_DATE}(?:(?:t|,? +|_| - ){_CLOCK})?$"
MIDNIGHT = r"[T ]00:00(:00(\.0+)?)?$"  # which a spreadsheet adds to a date
# What completes a time that has only an hour, or lacks its leading zeros.
COMPLETIONS = (
    (r"(?i)([ t]\d\d?)h?( ?[ap]\.?m\.?|z| ?utc|[-+]\d\d:\d\d)?$", "${1}:00${2}"),
    (r":(\d)\b", ":0${1}"),
)
YEARLESS = rf"^(\d\d?[-/.]\d\d?|{_MONTH} +\d\d?|\d\d?\.?[- ]{_MONTH})\.?,? +(\d\d?:\d.*)$"
ANY_YEAR = 2000  # a leap year, so that it has every date
COMPACT = (
    r"^((?:19|20)\d\d)(\d\d)(\d\d)"
    r"(?:[T _-]?(\d\d):?(\d\d)?:?(\d\d)?(\.\d+)?( ?Z|[-+][\d:]+)?)?$"
)
_DATE_TIME, _CLOCK_ALONE = re.compile(DATE_TIME), re.compile(rf"(?i){_CLOCK}")

# By their first letters, in English, German, French, Spanish and Italian.
_MONTHS = (
    *("jan ene gen jän", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag"),
    *("jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov"),
    "dec dez déc dic",
)
MONTH_NUMBERS = {name: n for n, names in enumerate(_MONTHS, 1) for name in names.split()}
_YEARLESS = re.compile(YEARLESS)
_COMPLETIONS = [
    (re.compile(old), re.sub(r"\$\{(.)\}", r"\\g<\1>", new)) for old, new in COMPLETIONS
]
PLAIN_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d{1,3})?")
_UNIX_NOW = re.compile(r"[12]\d{9}(\d{3}){0,3}([.,]\d+)?|[12]\.\d+[eE]\+?(0?9|12|15|18)")
DAY_SECONDS = 86_400
SERIAL_OF_1970 = 25_569
SERIAL = re.compile(r"[345]\d{4}([.,](\d+))?")  # the years 1982 to 2064
SERIAL_DECIMALS = 5  # a time of day takes this many; elapsed seconds seldom have them


def mostly(flags: Sequence[bool], share: float = 0.5) -> bool:
    return bool(sum(flags) > share * len(flags))


def is_date(cell: str) -> bool:
    if not 6 <= len(cell) < 80 or PLAIN_NUMBER.fullmatch(cell):
        return False
    cell = " ".join(cell.split())
    match = _DATE_TIME.match(cell) or _DATE_TIME.match(_completed(cell))
    if match is None:
        return False
    words = [part.lower() for part in match.group("a", "b") if not part.isdigit()]
    if words:
        return len(words) == 1 and bool({words[0][:3], words[0][:4]} & MONTH_NUMBERS.keys())
    # 1.2.3 is a version, and 1 23 45 no date.
    whole = 4 in (len(match["a"]), len(match["c"])) or len(match["c"]) == 2
    return whole and match["mark"] != " " and len(match["a"]) != 3


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day alone. With one point it is a number."""
    if cell.count(":") == 2 or cell[-2:].lower() in ("am", "pm"):
        cell = _completed(f" {cell}")[1:]
    return (":" in cell or cell.count(".") == 2) and _CLOCK_ALONE.fullmatch(cell) is not None


def is_yearless(cell: str) -> bool:
    match = _YEARLESS.match(cell) if len(cell) < 80 else None
    return match is not None and is_date(f"{match[1]} {ANY_YEAR} {match[2]}")


def is_compact_clock(cell: str) -> bool:
    """Say whether digits could be an hour, as in 8, 830 or 83000."""
    return re.fullmatch(r"([01]?\d|2[0-4])([0-5]\d){0,2}|[0-5]?\d", cell) is not None


def are_compact_dates(cells: Sequence[str]) -> bool:
    """Ten digits are a date and an hour only if all could be, as a Unix time has as many."""
    matches = [re.match(COMPACT, cell) for cell in cells]
    valid = [
        bool(m and 0 < int(m[2]) <= 12 and int(m[3]) <= 31 and int(m[4] or 0) <= 24)
        for m in matches
    ]
    return all(valid) and bool(valid) if any(map(is_unix_time, cells)) else mostly(valid)


def has_time_of_day(cell: str) -> bool:
    cell = cell if _DATE_TIME.match(cell) else _completed(cell)
    return re.search(r"\d:\d|T\d|\d{10}|\d{4} \d", re.sub(MIDNIGHT, "", cell)) is not None


def is_unix_time(cell: str) -> bool:
    """Say whether a number is a time of this century in s, ms, µs or ns."""
    return _UNIX_NOW.fullmatch(cell) is not None


def is_moment(cell: str) -> bool:
    return is_date(cell) or is_clock(cell) or is_yearless(cell)


def is_serial(name: str, sample: list[str]) -> bool:
    matches = [match for cell in sample if (match := SERIAL.fullmatch(cell))]
    if not sample or len(matches) < len(sample):
        return False
    numbers = [float(cell.replace(",", ".")) for cell in sample]
    fine = any(len(match[2] or "") >= SERIAL_DECIMALS for match in matches)
    return "dat" in name.casefold() or (fine and max(numbers) - min(numbers) < len(sample) / 2)


def _completed(cell: str) -> str:
    for pattern, replacement in _COMPLETIONS:
        cell = pattern.sub(replacement, cell)
    return cell
