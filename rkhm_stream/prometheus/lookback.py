"""Drops the repeats of a system's last samples, which a range query gives after its data ends.

A server answers each step with the newest sample of the five minutes before it, unless it has
marked the series as stale. Taken as readings, these repeats would show every counter stopping.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rkhm_stream.prometheus.variables import Variable
from rkhm_stream.readings import SECOND, Floats

LOOKBACK = 300 * SECOND  # the default of --query.lookback-delta

Page = tuple[range, dict[Variable, Floats]]  # times, and a value at each: NaN for no sample


def without_repeats(pages: Iterable[Page]) -> Iterator[Page]:
    """The last steps of a page are held back, as only the next shows whether the data goes on."""
    held: Page = range(0), {}
    for page in pages:
        times, columns = page = _joined(held, page)
        most = LOOKBACK // times.step
        systems = defaultdict(list)
        for variable, column in columns.items():
            systems[variable.system].append(column)
        for own in systems.values():
            for rows in _repeats(np.column_stack(own), most, start=len(held[0])):
                for column in own:
                    column[rows] = np.nan
        yield _part(page, slice(None, -most - 1))
        held = _part(page, slice(-most - 1, None))
    yield held


def _repeats(values: Floats, most: int, start: int) -> Iterator[slice]:
    """Yield the rows that repeat the one before, up to each gap that begins at `start` or later.

    The lookback makes `most` of them, or one fewer. A shorter standstill is the system's own.
    """
    absent = np.isnan(values)
    silent = np.count_nonzero(~absent, axis=1) == 0
    fresh = ~silent
    fresh[1:] &= ~(absent[1:] | (values[1:] == values[:-1])).all(axis=1)
    for gap in np.flatnonzero(silent[1:] & ~silent[:-1]) + 1:
        count = fresh[:gap][::-1].argmax()
        if gap >= start and count >= most - 1:
            yield slice(gap - min(count, most), gap)


def _joined(first: Page, second: Page) -> Page:
    (early, before), (late, after) = first, second
    none_before, none_after = np.full(len(early), np.nan), np.full(len(late), np.nan)
    columns = {
        variable: np.append(before.get(variable, none_before), after.get(variable, none_after))
        for variable in after | before
    }
    return range((early or late).start, late.stop, late.step), columns


def _part(page: Page, rows: slice) -> Page:
    times, columns = page
    return times[rows], {
        v: own[rows] for v, own in columns.items() if not np.isnan(own[rows]).all()
    }
