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
        reach = LOOKBACK // times.step + 3  # a standstill, the two steps before and the one after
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
    edges = np.flatnonzero(np.diff(~fresh & ~silent, prepend=False, append=False))
    first, end = edges[::2], edges[1::2]  # of each standstill
    count, last = end - first, first - 1
    lively = (last > 0) & fresh[last - 1]  # and no system that is often quiet
    grew = ((values[last] > values[last - 1]) & counters).any(1)
    short = (count <= most) & lively & grew
    # A system at rest has its gauges at 0, or at no number.
    busy = (moved[last] & ~counters & (values[last] != 0) & np.isfinite(values[last])).any(1)
    repeated = np.select(
        [end == len(values), np.append(silent, False)[end]],
        # It is too soon to tell; or the data ends, which the server would have marked sooner.
        [short, count >= most - 1],
        short & busy,  # as while the server restarts
    )
    stale = np.zeros(values.shape, bool)
    for start, stop in zip(np.maximum(first, end - most)[repeated], end[repeated], strict=True):
        stale[start:stop] = True
    # The last sample came early in its step, unless it lasted the whole lookback.
    stale[last[repeated & (count < most)]] = counters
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
