"""Finds a table's header among the titles, group names and units above its data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import MAX_NAME_LENGTH, quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.names import TIME_WORDS, called, clean
from rkhm_stream.formats.tables.cells import is_value, mostly
from rkhm_stream.formats.tables.dates import is_moment

SAMPLE_ROWS = 200  # room for a long preamble, and for data below it
BODY_ROWS = 20
PREAMBLE_CELLS = 2  # a line of the preamble is a key and its value
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|.*[%°].*|-|units?|utc|rpm|psi[ag]?|pp[mb]|deg ?[cf]|[gl]pm|min|sec|kg|ms|mm"
    r"|[kmµ]?(bar|pa|wh?|hz|v|a)|[ymdhs]{2,4}[-/.:][-/.: ymdhs]+|\w{1,4}/\w{1,3}"
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_row: int  # of the data
    named: bool


def find_header(rows: list[list[str]], file: str, context: Context) -> Header:
    """`rows` are the first of the table, empty ones included."""
    rows = [[cell.strip() for cell in row] for row in rows]
    first = _first_data_row(rows, Missing(context.settings))
    if first is None:
        filled = [row for row in rows if any(row)]
        cause = "has no readings below its header" if len(filled) < 2 else "has no numeric column"
        raise InputError(f"{file}: {cause}.")
    width = len(rows[first])
    while first and _is_gap(rows[first - 1], rows[first]):
        first -= 1
    above = [index for index in range(first) if any(rows[index])]
    chosen = max(above, key=lambda index: _rank(rows[index:first], rows[first]), default=0)
    header = rows[chosen]
    set_apart = header[0:1] and (header[0].startswith(("#", "```")) or not any(rows[first - 1]))
    if not above or (len(header) < width and set_apart):
        context.notes.say("There is no header, so columns are named by their number.")
        return Header(unique_names([""] * width), first, named=False)
    if len(header) < len(_trimmed(rows[first])):
        raise InputError(
            f"{file}:{first + 1}: the row has {width} cells, and the header on line {chosen + 1} "
            f"has {len(header)}. Name every column, and quote cells that hold the separator."
        )
    if above[0] < chosen:
        context.notes.say("Lines above the header are skipped.")
    start = chosen + 1
    while start < first and (_is_units(rows[start]) or not any(map(is_value, rows[start]))):
        if any(rows[start]):
            context.notes.say("A row of units or remarks below the header is skipped.")
        start += 1
    if long := next((name for name in header if len(name) > MAX_NAME_LENGTH), None):
        raise InputError(
            f"{file}:{chosen + 1}: the name {quoted(long)} has over {MAX_NAME_LENGTH:,} characters."
        )
    groups = rows[chosen - 1] if chosen else []
    return Header(unique_names(_grouped(header, groups)), start, named=True)


def unique_names(spelled: list[str]) -> list[str]:
    """Name an unnamed column by its number, and number the repeats of a name."""
    names: dict[str, None] = {}
    for number, text in enumerate(spelled, 1):
        name = first = clean(text) or f"column_{number}"
        copies = 1
        while name in names:
            copies += 1
            name = f"{first} ({copies})"
        names[name] = None
    return list(names)


def _first_data_row(rows: list[list[str]], missing: Missing) -> int | None:
    """Return the first row that has dates and numbers where the last rows have them."""
    body = [row for row in rows if any(map(is_value, row))]
    body = body[-min(BODY_ROWS, max(len(body) // 2, 1)) :]
    columns = [
        [c for c in column if c not in missing] for column in zip_longest(*body, fillvalue="")
    ]
    valued = [i for i, column in enumerate(columns) if mostly([*map(is_value, column)])]
    dated = [i for i in valued if mostly([*map(is_moment, columns[i])])]
    usual = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    for index, row in enumerate(rows):
        cells = row + [""] * (len(columns) - len(row))
        if dated:
            # A line such as "Exported,2024-05-01" has a date too, but no number beside it.
            beside = [cells[i] for i in valued if i not in dated]
            is_data = is_moment(cells[dated[0]]) and (not beside or any(map(is_value, beside)))
        else:
            present = [cells[i] for i in valued if cells[i] not in missing]
            found = [*map(is_value, present)]
            below_names = any(len(above) == len(row) for above in rows[:index] if all(above))
            is_data = mostly(found) and 2 * len(row) > usual
            is_data = is_data and (all(found) or (below_names and not called(TIME_WORDS, row)))
            is_data = is_data and not (index == 0 and _numbers_columns(row))
        if is_data:
            return index
    return None


def _is_gap(row: list[str], data: list[str]) -> bool:
    """Say whether the row just above the data is a reading with no numbers in it."""
    return len(row) == len(data) and any(
        is_moment(a) and is_moment(b) for a, b in zip(row, data, strict=True)
    )


def _numbers_columns(row: list[str]) -> bool:
    """pandas names unnamed columns 0, 1, 2."""
    cells = row if row[0] else row[1:]
    return len(cells) > 2 and cells == [str(number) for number in range(len(cells))]


def _rank(rows: list[list[str]], data: list[str]) -> tuple[int, ...]:
    """Rate the first of the rows above the data as a header, by signs in order of weight."""
    row, width = rows[0], len(_trimmed(data))
    spans = len(row) >= width and 2 * sum(map(bool, row)) >= width and not any(map(is_moment, row))
    names_time = bool(called(TIME_WORDS, row))
    ends_preamble = not any(is_value(cell) for later in rows[1:] for cell in later[:PREAMBLE_CELLS])
    distinct = len(set(filter(None, row)))
    # Of two that name the time, the lower describes the upper. Otherwise the upper is a title.
    height = len(rows) if names_time else -len(rows)
    return spans, names_time, ends_preamble, not _is_units(row), distinct, height


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) >= len(cells) > 0


def _grouped(header: list[str], groups: list[str]) -> list[str]:
    """Where names repeat, put the group from the row above before them."""
    counts = Counter(filter(None, header))
    if len(groups) != len(header) or max(counts.values(), default=1) == 1:
        return header
    # A merged cell names only the first of its columns.
    filled: Iterator[str] = accumulate(groups, lambda left, cell: cell or left)
    return [
        f"{group} {name}" if counts[name] > 1 else name
        for group, name in zip(filled, header, strict=True)
    ]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]
