"""Whether Kafka answers, said once for each outage."""

from __future__ import annotations

import logging

from rkhm_stream.outputs.live.member import MemberHealth

log = logging.getLogger(__name__)


class Outages:
    def __init__(self, health: MemberHealth) -> None:
        self._health = health
        self._said: set[str] = set()

    @property
    def connected(self) -> bool:
        return not self._said

    def lost(self, problem: Exception) -> None:
        self._health.set_not_ready(str(problem))
        # The cause in brackets varies from try to try, as a refusal or a time-out.
        gist = str(problem).partition("(")[0]
        if gist not in self._said:
            self._said.add(gist)
            log.warning("%s Not ready; trying again until that changes.", problem)

    def found(self) -> None:
        if self._said:
            self._said.clear()
            log.info("Kafka answers again.")
