"""Which partitions hold each system's readings, as all members tell each other.

A system in two partitions has moved if the times of its readings there follow one another, and
is spread if they overlap. Each partition of a spread system sees only a fragment of it.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rkhm_stream.fleet.shared import Standing
from rkhm_stream.fleet.staleness import Activity
from rkhm_stream.kafka.checkpoints.state_log import StateLog

log = logging.getLogger(__name__)

CLAIM_FROM_READINGS = 3  # a record or two sent by hand must not stop a system from being scored
RIVAL_SECONDS = 3.0  # members start reading together, and claim within about this long
MAX_WARNINGS = 20  # a producer without keys spreads all of its systems at once


class Span(NamedTuple):
    first: int
    last: int

    def overlaps(self, other: Span) -> bool:
        return self.first <= other.last and other.first <= self.last


class Claims:
    def __init__(self, state_log: StateLog, partitions: int) -> None:
        self.partitions = partitions
        self._state_log = state_log
        self._warned: set[tuple[str, Standing]] = set()
        self._news = False
        self._rivals_due = 0.0

    def expect_rivals(self) -> None:
        """Other members have just been given partitions, and may be about to claim."""
        self._rivals_due = time.monotonic() + RIVAL_SECONDS

    def settle(self) -> None:
        """Before scoring: deliver what was announced, and learn of others' claims."""
        if self._news:
            self._news = False
            self._state_log.sync()
            if (early := self._rivals_due - time.monotonic()) > 0:
                time.sleep(early)
                self._state_log.sync()

    def announce(self, partition: int, activities: Iterable[tuple[str, Activity]]) -> None:
        """Tell of new systems and of new overlaps."""
        for system, activity in activities:
            told = self._state_log.entries("claim", system).get(str(partition))
            span = Span(activity.first, activity.last)
            if told is None or any(
                span.overlaps(rival) and not Span(**told).overlaps(rival)
                for rival in self._rivals(partition, system).values()
            ):
                self._news |= self._claim(partition, system, activity)

    def renew(self, partition: int, activities: Mapping[str, Activity]) -> None:
        """Keep contested claims current, and withdraw those to systems that were forgotten."""
        news = False
        for system in self._state_log.subjects("claim"):
            claims = self._state_log.entries("claim", system)
            if (told := claims.get(str(partition))) is None:
                continue
            activity = activities.get(system)
            if activity is None or activity.readings < CLAIM_FROM_READINGS:
                self._state_log.put("claim", system, partition, None)
                news = True
            elif len(claims) > 1 and Span(**told) != (activity.first, activity.last):
                news |= self._claim(partition, system, activity)
        if news:
            self._state_log.sync()

    def standing(self, partition: int, system: str, activity: Activity) -> Standing:
        rivals = self._rivals(partition, system)
        if not rivals:
            return Standing.OWNER
        span = Span(activity.first, activity.last)
        if activity.readings >= CLAIM_FROM_READINGS and any(map(span.overlaps, rivals.values())):
            self._warn(system, Standing.SPREAD, partition, rivals)
            return Standing.SPREAD
        if self.superseded(partition, system, activity):
            return Standing.SUPERSEDED
        self._warn(system, Standing.OWNER, partition, rivals)
        return Standing.OWNER

    def superseded(self, partition: int, system: str, activity: Activity) -> bool:
        """Whether another partition has later readings. Of several, one is never superseded."""
        return any(
            activity.readings < CLAIM_FROM_READINGS
            or (rival.last, other) > (activity.last, partition)
            for other, rival in self._rivals(partition, system).items()
        )

    def _rivals(self, partition: int, system: str) -> dict[int, Span]:
        return {
            other: Span(**told)
            for name, told in self._state_log.entries("claim", system).items()
            if (other := int(name)) != partition and other < self.partitions
        }

    def _claim(self, partition: int, system: str, activity: Activity) -> bool:
        if activity.readings < CLAIM_FROM_READINGS:
            return False
        span = Span(activity.first, activity.last)
        self._state_log.put("claim", system, partition, span._asdict())
        return True

    def _warn(self, system: str, standing: Standing, partition: int, rivals: Iterable[int]) -> None:
        said = sum(kind is standing for _, kind in self._warned)
        if (system, standing) in self._warned or said >= MAX_WARNINGS:
            return
        self._warned.add((system, standing))
        if standing is Standing.SPREAD:
            log.error(
                'The records of "%s" are spread over partitions %s, so it is not scored: each '
                "holds only a part of it. Key the records by system (in Telegraf, routing_tag), or "
                "use a topic of one partition.",
                system,
                ", ".join(map(str, sorted([partition, *rivals]))),
            )
        else:
            log.warning(
                '"%s" has moved from partition %s to %s, and warms up again there.',
                system,
                ", ".join(map(str, rivals)),
                partition,
            )
