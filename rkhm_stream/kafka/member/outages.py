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
        self._said: set[str] = set()

    def report(self, problems: Iterable[Exception]) -> bool:
        """Take all that holds now, and return whether there is anything."""
        # The cause in brackets varies from try to try, as a refusal or a time-out.
        gists = {str(problem).partition("(")[0]: problem for problem in problems}
        faults = [problem for problem in gists.values() if isinstance(problem, Unavailable)]
        self._health.set_unavailable(map(_labels, faults))
        if gists:
            self._health.set_not_ready(_summary([*gists.values()]))
        if news := [problem for gist, problem in gists.items() if gist not in self._said]:
            log.warning("%s Not ready; trying again until that changes.", _summary(news))
        if self._said and not gists:
            log.info("All that this member needs answers again.")
        self._said = self._said | gists.keys() if gists else set()
        return bool(gists)


def _summary(problems: list[Exception]) -> str:
    more = len(problems) - MOST_NAMED
    return " ".join(
        [*map(str, problems[:MOST_NAMED]), *[f"There are {more} more such faults."] * (more > 0)]
    )


def _labels(fault: Unavailable) -> tuple[str, int, str, str]:
    topic, partition = fault.partition
    return topic, partition, "" if fault.broker is None else str(fault.broker), fault.reason
