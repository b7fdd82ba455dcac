"""Which readings to believe, by their times."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import SECOND, Times

PAUSE_STEPS = 2.5  # a longer pause is no jitter: the reading before says less about the next
GAP_STEPS = 10  # a longer one is remembered, in case the clock was wrong
CONFIRMATIONS = 3  # this many readings in a row that agree on another time are believed
# A jump of 1,000 steps needs confirming, but none under ten minutes and any over half a day.
JUMP_STEPS, LEAST_JUMP, MOST_JUMP = 1000, 600 * SECOND, 43_200 * SECOND
KEPT_GAPS = 4
RECENT_STEPS = 32
REVIEW_EVERY = 256  # readings between estimates of the usual step
BEFORE_ALL = -(2**63)
SKIPPED = -1
REASONS = ("duplicate", "late", "implausible")


@dataclass
class Timeline:
    """Sets aside duplicate, late and implausible times, and finds gaps.

    The clock may go back only into one of its last gaps, where it has seen no reading. So it
    recovers from a wrong time that it believed, yet a log delivered twice counts once.
    """

    count: int = 0
    last_gap: int = 0  # the number of the first reading after it
    last: int | None = None
    step: int | None = None
    recent_steps: list[int] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)
    doubted: list[int] = field(default_factory=list)
    skipped: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REASONS, 0))

    @property
    def step_seconds(self) -> float:
        """The usual step, which is a second until it is known."""
        return (self.step or SECOND) / SECOND

    def admit(self, times: Times) -> Indices:
        """Return for each reading how many lie between it and the last gap, or SKIPPED."""
        since_gap = np.empty(len(times), np.intp)
        row = 0
        while row < len(times):
            unbroken = self.count - self.last_gap
            if regular := len(times) > 1 and self._admit_regular(times[row:]):
                since_gap[row : row + regular] = np.arange(unbroken, unbroken + regular)
            else:
                accepted, gap = self._admit_one(times.item(row))
                since_gap[row] = 0 if gap else unbroken if accepted else SKIPPED
                self.last_gap = self.count - 1 if gap else self.last_gap
            row += regular or 1
        return since_gap

    def interrupt(self) -> None:
        """Treat the next reading as one after a gap."""
        self.last_gap = self.count

    def _admit_regular(self, times: Times) -> int:
        """Accept the leading readings that simply follow on, and return their number."""
        if self.last is None or self.step is None or len(times) == 1:
            return 0
        longest = int(PAUSE_STEPS * self.step)
        if not 0 < int(times[0]) - self.last <= longest:
            return 0
        times = times[: self._until_review()]
        steps = times[1:] - times[:-1]
        regular = (times[1:] > times[:-1]) & (steps > 0) & (steps <= longest)  # steps may overflow
        count = len(times) if regular.all() else int(regular.argmin()) + 1
        taken = [int(times[0]) - self.last, *steps[: count - 1][-RECENT_STEPS:].tolist()]
        self._advance(int(times[count - 1]), taken, count)
        return count

    def _admit_one(self, time: int) -> tuple[bool, bool]:
        if self.last is None:
            self.gaps.append((BEFORE_ALL, time))  # the very first time may be the wrong one
            self._advance(time, [], 1)
            return True, True
        step = time - self.last
        if step > 0 and (self.step is None or step <= self._longest_believed(self.step)):
            gap = self.step is not None and step > int(PAUSE_STEPS * self.step)
            if self.step is None or step > GAP_STEPS * self.step:
                self._note_gap(self.last, time)
            self._advance(time, [step], 1)
            return True, gap
        unseen = step > 0 or any(start < time < end for start, end in self.gaps)
        if unseen and self._confirms(time, self.last):
            self._jump(self.last)
            return True, True
        reason = "implausible" if step > 0 else "late" if step else "duplicate"
        self.skipped[reason] += 1
        return False, False

    @staticmethod
    def _longest_believed(step: int) -> int:
        return max(GAP_STEPS * step, min(max(JUMP_STEPS * step, LEAST_JUMP), MOST_JUMP))

    def _confirms(self, time: int, last: int) -> bool:
        if self.doubted and (time < self.doubted[-1] or self.doubted[-1] < last < time):
            self.doubted = []
        if time not in self.doubted:
            self.doubted.append(time)
        return len(self.doubted) == CONFIRMATIONS

    def _jump(self, last: int) -> None:
        first, *_, before, time = self.doubted
        if time > last:
            self._note_gap(last, first)
        else:
            self.gaps = [(start, end) for start, end in self.gaps if end <= time]
        if self.step and time - before > self._longest_believed(self.step):
            self.step, self.recent_steps = time - before, []  # the system now reports more slowly
        self._advance(time, [time - before], 1)

    def _note_gap(self, start: int, end: int) -> None:
        self.gaps = [*self.gaps, (start, end)][-KEPT_GAPS:]

    def _until_review(self) -> int:
        period = min(REVIEW_EVERY, 1 << self.count.bit_length())
        return period - self.count % period

    def _advance(self, time: int, steps: list[int], count: int) -> None:
        review = count == self._until_review()
        self.count += count
        self.last, self.doubted = time, []
        self.recent_steps = (self.recent_steps + steps)[-RECENT_STEPS:]
        if review and self.recent_steps:
            self.step = sorted(self.recent_steps)[(len(self.recent_steps) - 1) // 2]
            if self.count >= REVIEW_EVERY:
                self.gaps = [gap for gap in self.gaps if gap[0] != BEFORE_ALL]
