"""How many of each partition's waiting records the next step of a merge takes.

Hosts have clocks and delays of their own, so a partition is in time order only for each system
apart. Taking the earliest of the partitions' first records would therefore not do. A step takes
a run from the start of every queue, such that no system leaves an earlier record behind.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from statistics import median_low

from rkhm_stream.kafka.tasks.queues import Entry, Queue

Counts = dict[int, int]  # by partition
Times = dict[str, int]  # by system


def next_step(queues: Mapping[int, Queue], wait_seconds: float) -> dict[int, int] | None:
    """Return the offsets up to which to merge, or None while a queue is still being filled."""
    ends = [queue.reached for queue in queues.values() if queue.room is not None]
    if None in ends:
        return None
    entries = {number: queue.entries for number, queue in queues.items()}
    counts = {number: len(waiting) for number, waiting in entries.items()}
    if ends:  # an earlier record may still be on its way to one of these, but not for long
        moment = min(end.asked for end in ends if end) - wait_seconds
        counts = {number: queue.count_written_by(moment) for number, queue in queues.items()}
    if any(counts.values()):
        first, last = _plausible_spans(entries.values())
        if full := [number for number, queue in queues.items() if queue.room is None]:
            counts = _least(counts, _short_of_the_ends(entries, full, first))
        _leave_nothing_behind(entries, counts, first, last)
    return {number: queue.offset_after(counts[number]) for number, queue in queues.items()}


def _short_of_the_ends(entries: Mapping[int, list[Entry]], full: list[int], first: Times) -> Counts:
    """More follows in the full queues, so go only to the middle of the one that is most behind.

    The records' times tell which that is, unless the hosts' clocks differ. The time since each
    system's first waiting record tells it too, unless few systems have a second one.
    """

    def counts_from(origins: Times) -> Counts:
        times = {number: [*_clock(waiting, first, origins)] for number, waiting in entries.items()}
        middle = min(median_low(times[number]) for number in full)
        return {number: sum(time <= middle for time in each) for number, each in times.items()}

    by_age = counts_from(first)
    agreed = _least(by_age, counts_from(dict.fromkeys(first, 0)))
    return agreed if any(agreed.values()) else by_age


def _clock(entries: list[Entry], first: Times, origins: Times) -> Iterator[float]:
    """A record with no time, or an implausibly early one, counts as the one before it."""
    now = -math.inf
    for entry in entries:
        for system, time in entry.stamps[:1]:
            if time >= first[system]:
                now = time - origins[system]
        yield now


def _leave_nothing_behind(
    entries: Mapping[int, list[Entry]], counts: Counts, first: Times, last: Times
) -> None:
    """Raise `counts` until they cover each system's records before the newest that they cover.

    A time outside the system's `first` and `last` comes from a bad clock, and moves nothing.
    """
    newest: dict[str, float] = dict.fromkeys(first, -math.inf)
    covered = dict.fromkeys(entries, 0)
    while covered != counts:
        for number, waiting in entries.items():
            for entry in waiting[covered[number] : counts[number]]:
                for system, time in entry.stamps:
                    if newest[system] < time <= last[system]:
                        newest[system] = time
        covered = dict(counts)
        for number, waiting in entries.items():
            for count, entry in enumerate(waiting[covered[number] :], covered[number] + 1):
                for system, time in entry.stamps:
                    if first[system] <= time < newest[system]:
                        counts[number] = count


def _plausible_spans(queues: Iterable[list[Entry]]) -> tuple[Times, Times]:
    """Return each system's first and last time, within Tukey's fences for far outliers."""
    seen = defaultdict(set)
    for entry in chain.from_iterable(queues):
        for system, time in entry.stamps:
            seen[system].add(time)
    first, last = {}, {}
    for system, distinct in seen.items():
        times, quarter = sorted(distinct), len(distinct) // 4
        low, high = times[quarter], times[-1 - quarter]
        first[system] = times[bisect_left(times, low - 3 * (high - low))]
        last[system] = times[bisect_right(times, high + 3 * (high - low)) - 1]
    return first, last


def _least(one: Counts, other: Counts) -> Counts:
    return {number: min(count, other[number]) for number, count in one.items()}
