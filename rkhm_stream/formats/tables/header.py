"""Finds a table's header among the titles, group names and units above its data."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, zip_longest

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.limits import MAX_FIELDS, MAX_NAME_LENGTH, MAX_VARIABLES, quoted
from rkhm_stream.formats.missing import Missing
from rkhm_stream.formats.names import TIME_WORDS, called, clean
from rkhm_stream.formats.quantities import is_quantity
from rkhm_stream.formats.spellings import is_moment, is_unix_time, mostly
from rkhm_stream.formats.tables.cells import is_value
from rkhm_stream.settings.input import listed

SAMPLE_ROWS = 200  # room for a long preamble, and for data below it
BODY_ROWS = 20
SAMPLE_COLUMNS = 200
LEAST_ROWS = 3  # of a table that stands above another
PREAMBLE_CELLS = 2  # a line of the preamble is a key and its value
PRINTOUT = (
    "If this is a terminal's printout, save the figures as a table. For those of sar, iostat, "
    "vmstat and nmon: sar -o FILE 60 1440, and then sadf -d FILE -- -u -r -b > table.csv."
)
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|.*[%°].*|-|units?|utc|rpm|psi[ag]?|pp[mb]|deg ?[cf]|[gl]pm|min|sec|kg|ms|mm"
    r"|[kmµ]?(bar|pa|wh?|hz|v|a)|[ymdhs]{2,4}[-/.:][-/.: ymdhs]+|\w{1,4}/\w{1,3}"
)


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_row: int  # of the data
    named: bool
    width: int  # of the file's rows
    columns: list[int] | None = None  # those that `names` are of, if not all
    remarks: tuple[tuple[str, ...], ...] = ()  # the other rows above the data
    example: tuple[str, ...] = ()  # a row of the data

    def used(self, row: list[str]) -> list[str]:
        return row if self.columns is None else [row[place] for place in self.columns]


def find_header(rows: list[list[str]], file: str, context: Context, spaced: bool = False) -> Header:
    """`rows` are the first of the table, empty ones included. `spaced`: spaces part its cells."""
    rows = [[cell.strip() for cell in row] for row in rows]
    narrow = _first_table([row[:SAMPLE_COLUMNS] for row in rows])
    first = _first_data_row(narrow, Missing(context.settings))
    if first is None:
        filled = [row for row in rows if any(row)]
        cause = "has no readings below its header" if len(filled) < 2 else "has no numeric column"
        raise InputError(f"{file}: {cause}.")
    data, width = rows[first], len(rows[first])
    while first and _is_gap(narrow[first - 1], narrow[first]):
        first -= 1
        if spaced and len({cell for cell in narrow[first] if not is_value(cell)}) > width / 2:
            raise InputError(f"{file}:{first + 1}: the header begins with a time. {PRINTOUT}")
    above = [index for index in range(first) if any(rows[index])]
    chosen = max(above, key=lambda index: _rank(narrow[index:first], narrow[first]), default=0)
    header = rows[chosen]
    set_apart = header[0:1] and (header[0].startswith(("#", "```")) or not any(rows[first - 1]))
    remarks = tuple(tuple(narrow[index]) for index in above if index != chosen)
    if not above or (len(header) < width and set_apart):
        context.notes.say("There is no header, so columns are named by their number.")
        found = Header(unique_names([""] * width), first, False, width, None, remarks, tuple(data))
        return narrowed(found, file, context)
    if len(header) + 1 == width and not spaced and _has_row_names(header, rows[first:]):
        header = ["row id", *header]
    if len(header) < len(_trimmed(rows[first])):
        raise InputError(
            f"{file}:{first + 1}: the row has {width} cells, and the header on line {chosen + 1} "
            f"has {len(header)}. Name every column, and quote cells that hold the separator."
            + (f" {PRINTOUT}" if spaced else "")
        )
    if above[0] < chosen:
        context.notes.say("Lines above the header are skipped.")
    start, groups = chosen + 1, rows[chosen - 1] if chosen else []
    if start < first and _names_groups(header, rows[start], data):
        lower = [name or upper for name, upper in zip(rows[start], header, strict=True)]
        start, groups, header = start + 1, header, lower
    while start < first and (_is_units(narrow[start]) or not any(map(is_value, narrow[start]))):
        if any(rows[start]):
            context.notes.say("A row of units or remarks below the header is skipped.")
        start += 1
    if long := next((name for name in header if len(name) > MAX_NAME_LENGTH), None):
        raise InputError(
            f"{file}:{chosen + 1}: the name {quoted(long)} has over {MAX_NAME_LENGTH:,} characters."
        )
    names = unique_names(_grouped(header, groups))
    full = (row for row in rows[start:] if len(row) == len(names) and is_value(row[-1]))
    data = next(full, data)
    return narrowed(
        Header(names, start, True, len(names), None, remarks, tuple(data)), file, context
    )


def narrowed(header: Header, file: str, context: Context) -> Header:
    """Keep only the columns in use of a huge table, and refuse it if those are too many."""
    if header.width <= MAX_FIELDS:
        return header
    settings = context.settings
    given = {name.casefold() for name in (*listed(settings.time), *listed(settings.system))}
    columns = [
        place
        for place, name in enumerate(header.names)
        if name not in context.ignored or name.casefold() in given
    ]
    if len(columns) > MAX_FIELDS:
        raise InputError(
            f"{file}: has {len(columns):,} columns, and a system may have {MAX_VARIABLES:,} "
            "variables. Leave some out with input.ignore. If each row is a variable, transpose it."
        )
    return replace(header, names=[header.names[place] for place in columns], columns=columns)


def is_next_header(row: list[str], names: list[str]) -> bool:
    """Say whether a row further down is a header: of the same table again, or of another."""
    cells = [clean(cell) for cell in row[:SAMPLE_COLUMNS] if cell.strip()]
    if len(cells) < min(len(names), 2) or any(map(is_value, cells)):
        return False
    shared = len(set(cells).intersection(names))
    return 2 * shared > len(cells) or (len(cells) > 1 and bool(called(TIME_WORDS, cells)))


def unique_names(spelled: list[str]) -> list[str]:
    """Name an unnamed column by its number, and number the repeats of a name."""
    names: dict[str, None] = {}
    copies: Counter[str] = Counter()
    for number, text in enumerate(spelled, 1):
        name = first = clean(text) or f"column_{number}"
        while name in names:
            copies[first] += 1
            name = f"{first} ({copies[first] + 1})"
        names[name] = None
    return list(names)


def _first_table(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows above a second table, which would otherwise pass for the body."""
    times: set[tuple[str, ...]] = set()
    for index, row in enumerate(rows):
        cells = [cell for cell in row[:BODY_ROWS] if cell]
        numbers = any(map(is_quantity, cells))
        if numbers and len(times) < LEAST_ROWS:
            times.add(tuple(cell for cell in cells if is_moment(cell) or is_unix_time(cell)))
            times.discard(())
        elif not numbers and len(times) >= LEAST_ROWS:
            words = {cell for cell in cells if not is_value(cell)}
            if len(words) > max(len(cells) / 2, 1):
                return rows[:index]
    return rows


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R leaves the column of row names out of its header. Bare decimal commas can look the same."""
    rows = [row for row in rows[:BODY_ROWS] if len(row) == len(header) + 1]
    if not all(row[0] for row in rows) or len({row[0] for row in rows}) < len(rows):
        return False
    if not any(row[-1] for row in rows) or all(cell.isdigit() for row in rows for cell in row[1:]):
        return False
    if timed := called(TIME_WORDS, header):
        cell = rows[0][header.index(timed[0]) + 1]
        return is_moment(cell) or is_unix_time(cell)
    has_points = any("." in cell and is_quantity(cell) for row in rows for cell in row[1:])
    return has_points or any(map(is_moment, rows[0][1:]))


def _names_groups(header: list[str], below: list[str], data: list[str]) -> bool:
    """Say whether the header's cells span groups of columns, whose names are in the next row."""
    if not len(header) == len(below) == len(data) or _is_units(below) or any(map(is_value, below)):
        return False
    counts = Counter(header)
    open_places = [i for i, name in enumerate(header) if data[i] and (not name or counts[name] > 1)]
    spans = any(i and not header[i] for i in open_places)
    return spans and all(below[place] for place in open_places if place)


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
