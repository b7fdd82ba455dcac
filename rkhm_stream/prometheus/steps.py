"""The times at which queries are evaluated, from --since, --until and --step."""

from __future__ import annotations

import re

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import RejectedRecord, quoted
from rkhm_stream.formats.times import TimeReader
from rkhm_stream.readings import SECOND, iso_time
from rkhm_stream.settings.durations import NUMBER, seconds_in
from rkhm_stream.settings.input import InputSettings

MILLISECOND = SECOND // 1000  # Prometheus knows no finer time


def steps(since: str, until: str | None, step: str, now: int, zone: str | None) -> range:
    """Return times in nanoseconds. They are multiples of the step, so that two runs share them.

    >>> [time // SECOND for time in steps("3m", None, "1m", 630 * SECOND, None)]
    [480, 540, 600]
    """
    length = _duration(step + "s" if re.fullmatch(NUMBER, step) else step)
    if not length:
        raise InputError(f"--step takes a duration such as 15s, 1m or 1h, not {quoted(step)}.")
    first = max(_moment("--since", since, now, zone), 0)
    last = now if until is None else min(_moment("--until", until, now, zone), now)
    times = range(-(-first // length) * length, last + 1, length)
    if not times:
        raise InputError(
            f"No step of {step} lies between {iso_time(first)} and {iso_time(last)}. "
            "Give an earlier --since, or a smaller --step."
        )
    return times


def _duration(text: str) -> int | None:
    seconds = seconds_in(text)
    return None if seconds is None else round(seconds * 1000) * MILLISECOND


def _moment(option: str, text: str, now: int, zone: str | None) -> int:
    if (age := _duration(text)) is not None:
        return now - age
    if not re.fullmatch(NUMBER, text):  # too small for a Unix time: a duration without its unit
        try:
            return TimeReader(InputSettings(timezone=zone)).read(text, None)
        except RejectedRecord:
            pass
    raise InputError(
        f"{option} takes a duration such as 7d or 90m, or a time such as 2025-03-01T08:00Z, "
        f"not {quoted(text)}."
    )
