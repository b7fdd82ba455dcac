"""Events that keep time, whatever their period: finding them, and knowing when they are due."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.clock import DAY, MINUTE
from rkhm_stream.monitor.predictors.events import ALIKE, Event
from rkhm_stream.readings import Flags, Floats

RUNS = 4  # evenly spaced events; three line up by chance too often
JITTER, MOST_JITTER = 0.005, 5 * MINUTE  # of the period: how early or late a run may be
RARE = 5  # a job's period is at least so many times its window
PAUSE = 3 * DAY  # that an established job outlasts: a weekend
SURE = 5 * DAY  # without a miss, after which a miss alerts: longer than a working week


@dataclass
class Job:
    column: int
    last: Event
    period: float
    slack: float  # seconds before and after a run that count as its window
    runs: int
    since: float  # the first run after the last miss

    @property
    def length(self) -> float:
        return self.last.end - self.last.start

    @property
    def reliable(self) -> bool:
        """Whether it has run so reliably that a miss is worth an alert."""
        reliable = self.last.start - self.since >= max(SURE, (RUNS + 0.5) * self.period)
        return reliable and not self.last.is_jump

    def ran(self, event: Event) -> bool:
        """Take the event as a run of this job, if it is one."""
        turns = round((event.start - self.last.start) / self.period)
        late = event.start - self.last.start - turns * self.period
        if turns < 1 or abs(late) > self.slack or not event.resembles(self.last):
            return False
        self.runs += 1
        self.period += late / turns / self.runs
        self.since = self.since if turns == 1 else event.start
        # One short or odd run must not redefine the job.
        length = max(event.end - event.start, (self.length + event.end - event.start) / 2)
        end = event.start + min(length, self.period / RARE)
        self.last = event._replace(end=end, size=(event.size + self.last.size) / 2)
        return True

    def lapsed(self, now: float) -> bool:
        patience = max(RUNS * self.period, min(PAUSE, (self.runs - RUNS) * self.period))
        return now - self.last.start > patience


def find_job(
    column: int, events: list[Event], event: Event, step: float
) -> tuple[Job, list[Event]] | None:
    """Return the job of which `event` is the latest run, with its earlier runs among `events`."""
    alike = sorted(filter(event.resembles, events))
    starts = [one.start for one in alike]
    for earliest in range(len(alike) - RUNS + 1, -1, -1):
        period = (event.start - starts[earliest]) / (RUNS - 1)
        slack = 1.01 * step + min(JITTER * period, MOST_JITTER)
        if period <= RARE * (event.end - event.start + 2 * slack):
            continue
        runs = [alike[earliest]]
        for turn in range(1, RUNS - 1):
            due = starts[earliest] + turn * period
            place = bisect_left(starts, due - slack)
            if place == len(starts) or starts[place] > due + slack:
                break
            runs.append(alike[place])
        else:
            length = min(max(one.end - one.start for one in (*runs[1:], event)), period / RARE)
            last = event._replace(end=event.start + length)
            return Job(column, last, period, slack + step, RUNS, starts[earliest]), runs
    return None


class Timetable:
    """The jobs side by side, as arrays."""

    def __init__(self, jobs: list[Job]) -> None:
        self._jobs = jobs
        self._opens = np.array([job.last.start - job.slack for job in jobs])
        self._period = np.array([job.period for job in jobs])
        self._window = np.array([job.length + 2 * job.slack for job in jobs])

    def due(self, now: Floats) -> Floats | None:
        """Return (n, jobs) seconds since each window opened, NaN outside; None if all are shut."""
        phase = (now[:, None] - self._opens) % self._period
        inside = phase <= self._window
        return np.where(inside, phase, np.nan) if np.count_nonzero(inside) else None

    def check(
        self, due: Floats, now: Floats, offsets: Floats, change: Floats, seen: Floats
    ) -> tuple[Flags, Floats, Floats]:
        """Return the (n, m) values that jobs explain, the sizes of missed jobs, and `seen` anew.

        `seen` is when each variable last ran a job that is reliable.
        """
        running, missed, seen = np.zeros(offsets.shape, bool), np.zeros(offsets.shape), seen.copy()
        for place in np.flatnonzero(~np.isnan(due).all(0)).tolist():
            job, phase = self._jobs[place], due[:, place]
            column = job.column
            share = (change if job.last.is_jump else offsets)[:, column] / job.last.size
            runs = (phase >= 0) & (share > 0.5 / ALIKE)
            running[:, column] |= runs & (share < ALIKE)
            if job.reliable:
                ran = np.maximum.accumulate(np.where(runs, now, seen[column]))
                overdue = phase > job.slack + min(job.slack, job.length / 2) - 1
                overdue &= (ran < now - phase - 1) & ~np.isnan(share)
                # One alert is enough for a job that was switched off.
                missed[:, column] += (
                    job.last.size * overdue * (now - job.last.start < 1.5 * job.period)
                )
                seen[column] = ran[-1]
        return running, missed, seen
