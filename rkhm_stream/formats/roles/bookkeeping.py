"""Numbers that measure nothing: ids, row counters and other clocks."""

from __future__ import annotations

import re

import numpy as np

from rkhm_stream.formats import names, spellings
from rkhm_stream.formats.chunks import Indexes
from rkhm_stream.formats.roles.sample import NUMBER_ROWS, Sample, steps_within
from rkhm_stream.formats.spellings import DAY_SECONDS, SERIAL_OF_1970, mostly
from rkhm_stream.readings import Floats

UNITS = (1e-9, 1e-6, 1e-3, 1e-2, 1, 60, 3600, DAY_SECONDS)  # of clocks, in seconds
# An even ramp or a constant may as well be a measurement, so these need the name too.
_COUNTS_ROWS = re.compile(
    r"column 1|unnamed 0|index level 0|#|(.* )?(index|idx|row|rec|record|no|nr|num|number|seq"
    r"|sequence|recno|rownum)|sample|scan|line|step|frame|tick|cycle|offset"
)
_NEVER_MEASURES = re.compile(r"seq|seq no|seqno|sequence( number)?|(schema )?version|uptime")
_LABELS = re.compile(r"index|idx|table|channel|port|slot|interval|(.* )?(version|no|nr|number)")
_RUNS_WITH_TIME = re.compile(
    r"((up|elapsed|relative|rel|run) ?time|time|elapsed|clock|ticks|millis|seconds|secs)"
    r"( (s|ms|us|ns|h|min|sec|secs|seconds|minutes|hours))?"
)


def is_bookkeeping(sample: Sample, column: str, times: Floats | None, series: Indexes) -> bool:
    """`times` is in seconds. `series` numbers the series of each row."""
    name = " ".join(names.words(column)) or column
    if times is not None and _is_clock(sample, column, name, times[:NUMBER_ROWS], series):
        return True
    if sample.length == 1 and name == "uptime":
        return True
    is_cpu = name == "cpu"
    is_named = any(words.fullmatch(name) for words in (_COUNTS_ROWS, _NEVER_MEASURES, _LABELS))
    if not (is_cpu or is_named or names.is_id(column)) or not sample.is_whole(column):
        return False
    if name == "id" and names.called(("us", "sy", "iq"), sample.names):  # idle time, or a current
        return False
    if names.is_id(column) and name != "id":
        return True
    if sample.length == 1:
        return name == "id" or _NEVER_MEASURES.fullmatch(name) is not None
    numbers = sample.numbers(column)
    steps, own_steps = steps_within(numbers, series * 0), steps_within(numbers, series)
    if not own_steps.any():
        if is_cpu:  # the number of a processor, beside the shares of its time
            shares = names.called(("user", "usr", "idle"), sample.names)
            return bool(shares or np.any(numbers == -1))
        return name == "id" or _LABELS.fullmatch(name) is not None
    if name == "id":
        return len(np.unique(numbers)) > 0.9 * len(numbers) or not (steps < 0).any()
    counts = (mostly(list(each == one), 0.9) for each in (steps, own_steps) for one in (1, -1))
    rises = _NEVER_MEASURES.fullmatch(name) and mostly(list(own_steps > 0), 0.9)
    return bool(rises or (_COUNTS_ROWS.fullmatch(name) and any(counts)))


def _is_clock(sample: Sample, column: str, name: str, times: Floats, series: Indexes) -> bool:
    if names.is_calendar(column):
        return sample.is_whole(column)
    cells = sample.cells(column)
    is_unix = all(map(spellings.is_unix_time, cells))
    if is_unix and names.is_timestamp(column):
        return True
    if name == "interval" and len(steps := np.abs(steps_within(times, series))):
        return mostly(list(np.isclose(sample.numbers(column), np.median(steps), rtol=0.1)))
    runs = _RUNS_WITH_TIME.fullmatch(name)
    if not (runs or is_unix or spellings.SERIAL.match(cells[0]) or names.says_when(column)):
        return False
    numbers = sample.numbers(column)
    known = ~np.isnan(numbers + times)
    numbers, times = numbers[known], times[known]
    if len(times) < 2 or not np.ptp(times):
        return False
    # It tells the same time, perhaps in another zone, or runs at the same speed from any start.
    spelled = [numbers * unit for unit in UNITS]
    spelled += [(numbers * scale - SERIAL_OF_1970) * DAY_SECONDS for scale in (1, 1e-6)]
    for seconds in spelled:
        offsets = seconds - times
        offset = np.median(offsets)
        tolerance = np.ptp(times) / (100 if runs else 10)
        keeps_pace = mostly(list(np.abs(offsets - offset) <= tolerance), 0.9)
        if keeps_pace and (runs or abs(offset) < DAY_SECONDS):
            return True
    return False
