"""Drops the repeats of a system's last samples, which a range query gives until the next come.

A server answers each step with the newest sample of the five minutes before it, unless it has
marked the series as stale. Taken as readings, these repeats would show every counter stopping.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rkhm_stream.prometheus.variables import Variable
from rkhm_stream.readings import SECOND, Flags, Floats

LOOKBACK = 300 * SECOND  # the default of --query.lookback-delta

Page = tuple[range, dict[Variable, Floats]]  # times, and a value at each: NaN for no sample


def without_repeats(pages: Iterable[Page]) -> Iterator[Page]:
    """The last steps of a page are held back, as only the next shows how the data goes on."""
    held: Page = range(0), {}
    done = 0  # of the held steps; they are kept to judge the later ones by
    for page in pages:
        times, _ = page = _joined(held, page)
        reach = LOOKBACK // times.step + 3
        end = max(len(times) - reach, done)
        yield _part(_cleaned(page), slice(done, end))
        start = max(end - reach, 0)
        held, done = _part(page, slice(start, None)), end - start
    yield _part(_cleaned(held), slice(done, None))


def _cleaned(page: Page) -> Page:
    times, columns = page
    systems = defaultdict(list)
    for variable in columns:
        systems[variable.system].append(variable)
    cleaned: dict[Variable, Floats] = {}
    for own in systems.values():
        values = np.column_stack([columns[variable] for variable in own])
        counters = np.array([variable.seems_counter for variable in own])
        values[_repeats(values, counters, LOOKBACK // times.step)] = np.nan
        cleaned.update(zip(own, values.T, strict=True))
    return times, cleaned


def _repeats(values: Floats, counters: Flags, most: int) -> Flags:
    """Mark the values that the lookback has made, which is `most` steps long.

    A standstill of all series may also be the system's own, so it takes a further sign.
    """
    read = ~np.isnan(values)
    moved = read & (values != np.roll(values, 1, 0))
    moved[:1] = read[:1]
    fresh, silent = moved.any(1), np.count_nonzero(read, 1) == 0
    stale = np.zeros(values.shape, bool)
    edges = np.flatnonzero(np.diff(~fresh & ~silent, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        count, last = end - first, first - 1
        lively = last > 0 and fresh[last - 1]  # and no system that is often quiet
        short = count <= most and lively and moved[last, counters].any()
        if end == len(values):  # too soon to tell
            repeated = short
        elif silent[end]:  # the data ends; the server would have marked that sooner
            repeated = count >= most - 1
        else:  # as while the server restarts; a system at rest would have its gauges at 0
            repeated = short and values[last, moved[last] & ~counters].any()
        if repeated:
            stale[max(first, end - most) : end] = True
            # The last sample came early in its step, unless it lasted the whole lookback.
            stale[last] = counters & (count < most)
    return stale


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
