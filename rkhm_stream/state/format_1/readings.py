"""Format 1's timeline, variables, counters and kept readings."""

from __future__ import annotations

import msgspec
import numpy as np

from rkhm_stream.monitor import clock
from rkhm_stream.monitor.clock import DAY, MINUTE
from rkhm_stream.monitor.columns import Indices
from rkhm_stream.monitor.intake.counters import Counters, Kind
from rkhm_stream.monitor.intake.roster import EXPIRED, HISTORY, Roster
from rkhm_stream.monitor.intake.steps import Intake
from rkhm_stream.monitor.intake.timeline import Timeline
from rkhm_stream.monitor.rows import Rows, widened
from rkhm_stream.readings import SECOND, Times
from rkhm_stream.settings import Settings
from rkhm_stream.state.frames import Tree

MINUTES_A_DAY = DAY // MINUTE


def intake(tree: Tree, settings: Settings) -> tuple[Intake, Rows]:
    """Return the intake, and all the readings that were kept."""
    timeline, names = msgspec.convert(tree["timeline"], Timeline), tuple(tree["roster"]["names"])
    parts = tree["roster"]["history"], tree["pending"]
    minutes, since_gap = (
        np.concatenate([part[key] for part in parts]) for key in ("minutes", "since_gap")
    )
    values = np.vstack([widened(part["values"], len(names)) for part in parts])
    times = _times(minutes, since_gap, timeline, settings.model.timezone)
    rows = Rows(times, clock.local_seconds(times, settings.model.timezone), since_gap, values)

    absent = np.pad(tree["roster"]["absent"], (0, len(names) - len(tree["roster"]["absent"])))
    since = np.vstack([~np.isnan(values[::-1]), np.ones(len(names), bool)]).argmax(0)
    absent = np.where(since < len(rows), since, absent + len(parts[1]["minutes"])).clip(
        max=EXPIRED - 1
    )
    # Nothing that was learned as a gauge becomes a counter unasked.
    last = (
        np.array([tree["totals"].get(name, (np.nan, np.nan)) for name in names], float)
        .reshape(-1, 2)
        .T
    )
    counters = Counters(
        np.full(len(names), Kind.GAUGE, np.intp),
        ~np.isnan(last[1]),
        last / [[SECOND], [1]],
        np.zeros(len(names)),
    )
    return Intake(
        timeline, Roster(names, rows[-HISTORY:], absent), counters, float(rows.clock[-1:].sum())
    ), rows


def _times(minutes: Indices, since_gap: Indices, timeline: Timeline, zone: str) -> Times:
    """Count back from the last time. Only each reading's minute of the day was stored, plus a
    day's worth at weekends.
    """
    step = timeline.step or SECOND
    by_the_clock = np.diff(minutes) % MINUTES_A_DAY * MINUTE * SECOND
    coarse = (since_gap[1:] == 0) | (MINUTE <= step / SECOND < DAY)
    steps = np.where(coarse & (by_the_clock > 0), by_the_clock, step)
    times = (timeline.last or 0) - np.append(np.cumsum(steps[::-1])[::-1], 0)[: len(minutes)]
    for row in np.flatnonzero(since_gap[1:] == 0)[::-1].tolist():  # a gap may have lasted days
        earlier = times[row] - np.arange(7) * DAY * SECOND
        weekend = clock.is_weekend(clock.local_seconds(earlier, zone))
        times[: row + 1] -= (weekend == (minutes[row] >= MINUTES_A_DAY)).argmax() * DAY * SECOND
    return np.asarray(times, np.int64)
