"""Which tasks hold each system's readings, as all members tell each other."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping

import msgspec

from rkhm_stream.fleet.shared import Standing
from rkhm_stream.fleet.spread import (
    ESTABLISHED_READINGS,
    FEW_READINGS,
    MANY_READINGS,
    Claim,
    is_spread,
)
from rkhm_stream.fleet.staleness import Activity
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.checkpoints.state_log import StateLog

log = logging.getLogger(__name__)

# A claim is written again when its count passes one of these, as `is_spread` goes by them.
THRESHOLDS = (*range(1, FEW_READINGS + 1), MANY_READINGS, ESTABLISHED_READINGS)
MAX_WARNINGS = 20  # a producer without keys spreads all of its systems at once


class Claims:
    def __init__(self, state_log: StateLog) -> None:
        self.partitions = 0
        self.merging = False  # then a spread system is refused nowhere
        self._state_log = state_log
        self._warned: set[tuple[str, Standing]] = set()

    def of(self, system: str) -> dict[int, Claim]:
        """Return the claims of single partitions."""
        return {
            number: Claim(**stored)
            for name, stored in self._state_log.entries("claim", system).items()
            if 0 <= (number := int(name)) < self.partitions
        }

    def spread_systems(self) -> list[str]:
        contested = filter(self._contested, self._state_log.subjects("claim"))
        return [name for name in contested if (of := self.of(name)) and is_spread(of.values())]

    def announce(self, task: int, activities: Iterable[tuple[str, Activity]]) -> None:
        """Tell of new systems, and of what is new about a system that others have too."""
        for system, activity in activities:
            if self._outdated(task, system, activity):
                self._put(task, system, activity.claim())

    def renew(self, task: int, activities: Mapping[str, Activity]) -> None:
        """Keep contested claims current, and withdraw those that no longer hold."""
        self.announce(task, activities.items())
        for system in self._state_log.subjects("claim"):
            claims, activity = self._state_log.entries("claim", system), activities.get(system)
            for other in map(int, list(claims)):
                forgotten = other == task and not (activity and activity.readings)
                if forgotten or (other == MERGED) != (task == MERGED):
                    self._put(other, system, None)
            stored = claims.get(str(task))
            if stored and activity and len(claims) > 1 and Claim(**stored) != activity.claim():
                self._put(task, system, activity.claim())

    def standing(self, task: int, system: str, activity: Activity) -> Standing:
        rivals = self._rivals(task, system)
        if not rivals or self.merging:
            return Standing.OWNER
        overlapping = any(map(activity.claim().overlaps, rivals.values()))
        if overlapping and activity.readings >= FEW_READINGS:
            self._warn(system, Standing.SPREAD, task, rivals)
            return Standing.SPREAD
        if self.superseded(task, system, activity):
            return Standing.SUPERSEDED
        self._warn(system, Standing.OWNER, task, rivals)
        return Standing.OWNER

    def superseded(self, task: int, system: str, activity: Activity) -> bool:
        """Whether another partition has later readings. Of several, one is never superseded."""
        return any(
            activity.readings < FEW_READINGS or (rival.last, other) > (activity.last, task)
            for other, rival in self._rivals(task, system).items()
        )

    def saw_whole(self, task: int, system: str, activity: Activity) -> bool:
        """Whether the task had the system to itself for most of the time."""
        own, middle = activity.claim(), (activity.first + activity.last) // 2
        early = [c for n, c in self.of(system).items() if n != task and c.first <= middle]
        return not is_spread([own, *filter(own.overlaps, early)])

    def _outdated(self, task: int, system: str, activity: Activity) -> bool:
        """Whether `is_spread` could judge otherwise than by the task's stored claim."""
        stored = self._state_log.entries("claim", system).get(str(task))
        if not stored:
            return activity.readings > 0
        count = stored.get("readings", ESTABLISHED_READINGS)
        if count < ESTABLISHED_READINGS and any(count < n <= activity.readings for n in THRESHOLDS):
            return True
        if not (rivals := self._rivals(task, system)):
            return False
        now, before = activity.claim(), Claim(**stored)
        return any(now.overlaps(rival) and not before.overlaps(rival) for rival in rivals.values())

    def _contested(self, system: str) -> bool:
        return len(self._state_log.entries("claim", system)) > 1

    def _rivals(self, task: int, system: str) -> dict[int, Claim]:
        if task == MERGED or not self._contested(system):
            return {}
        claims = self.of(system).items()
        return {n: claim for n, claim in claims if n != task and claim.readings >= FEW_READINGS}

    def _put(self, task: int, system: str, claim: Claim | None) -> None:
        self._state_log.put_own("claim", system, task, msgspec.to_builtins(claim))

    def _warn(self, system: str, standing: Standing, partition: int, rivals: Iterable[int]) -> None:
        said = sum(kind is standing for _, kind in self._warned)
        if (system, standing) in self._warned or said >= MAX_WARNINGS:
            return
        self._warned.add((system, standing))
        if standing is Standing.SPREAD:
            log.error(
                'The records of "%s" are spread over partitions %s, so it is not scored: each '
                "holds only a part of it. Key the records by system (in Telegraf, routing_tag), or "
                "set kafka.merge_partitions=true.",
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
