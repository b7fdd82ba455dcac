"""What keeps a member from its work, said once in the log and for as long as it lasts in HTTP."""

from __future__ import annotations

import logging
from collections.abc import Iterable

from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.outputs.live.member import MemberHealth

log = logging.getLogger(__name__)

MOST_NAMED = 5  # one broker may lead hundreds of partitions


class Outages:
    def __init__(self, health: MemberHealth) -> None:
        self._health = health
        self._logged: set[str] = set()

    def report(self, problems: Iterable[Exception]) -> bool:
        """Take all that holds now, and return whether there is anything."""
        # The cause in brackets varies from try to try, as a refusal or a time-out.
        current = {str(problem).partition("(")[0]: problem for problem in problems}
        if new := [problem for text, problem in current.items() if text not in self._logged]:
            log.warning("%s Not ready; trying again until that changes.", _summary(new))
        if self._logged and not current:
            log.info("All that this member needs answers again.")
        self._logged = self._logged | current.keys() if current else set()
        faults = [problem for problem in current.values() if isinstance(problem, Unavailable)]
        self._health.set_unavailable(map(_labels, faults))
        if current:
            self._health.set_not_ready(_summary([*current.values()]))
        return bool(current)


def _summary(problems: list[Exception]) -> str:
    named, more = " ".join(map(str, problems[:MOST_NAMED])), len(problems) - MOST_NAMED
    return f"{named} There are {more} more such faults." if more > 0 else named


def _labels(fault: Unavailable) -> tuple[str, int, str, str]:
    topic, partition = fault.partition
    return topic, partition, "" if fault.broker is None else str(fault.broker), fault.reason
