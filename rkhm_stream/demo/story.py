"""The demo's course: a healthy past to learn from, then a fault in each system."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from rkhm_stream.demo.plant import FAULTS, Fault, Plant
from rkhm_stream.demo.stage import Stage
from rkhm_stream.outputs.messages import Message
from rkhm_stream.outputs.wording import strongest_relations
from rkhm_stream.readings import SECOND, iso_time

STEP = SECOND // 4
PAST_MINUTES = 12
CALM_SECONDS = 3  # before the first fault
FAULT_SECONDS = 20
RECOVERY_SECONDS = 20
START_SECONDS = 120  # it takes a few


class Story:
    def __init__(self, stage: Stage, say: Callable[[str], None]) -> None:
        self._stage, self._say = stage, say
        self._plant = Plant()
        self._next_time = (time.time_ns() // SECOND - PAST_MINUTES * 60) * SECOND

    def tell(self, *, once: bool) -> None:
        """Go on for ever, or with `once` until the first fault has been found."""
        first, *later = FAULTS
        self._learn_the_past()
        self._pass(CALM_SECONDS)
        found = self._plant_fault(first)
        self._show_relations()
        self._show_addresses()
        if once:
            if not found:
                raise TimeoutError(f"The fault raised no alert within {FAULT_SECONDS} s.")
            return
        self._say("More faults follow. Ctrl-C ends the demo.\n")
        self._repair(first)
        for fault in later:
            self._plant_fault(fault)
            self._repair(fault)
        self._say("\nThat was the last fault. The plant runs on until Ctrl-C.")
        self._pass(math.inf)

    def _learn_the_past(self) -> None:
        self._say(
            f"Streaming two pumps and a heater through Kafka at {self._stage.target.brokers}."
        )
        self._say(f"Learning from their last {PAST_MINUTES} minutes, with no settings ...\n")
        fleet, present = self._stage.server.fleet, time.time_ns()
        for _ in self._turns(START_SECONDS):
            views = fleet.views()
            if views and all((view.last_time or 0) >= present for view in views):
                return
        raise TimeoutError(f"The service did not start: {fleet.member.not_ready()}")

    def _plant_fault(self, fault: Fault) -> bool:
        """Return True as soon as the faulty system has an alert."""
        self._say(f"{_clock(self._next_time)}  planted   {fault.story}")
        wanted = fault.system, "anomaly", "firing"
        for alerts in self._turns(FAULT_SECONDS, fault):
            if any((alert["system"], alert["kind"], alert["state"]) == wanted for alert in alerts):
                return True
        self._say(f"{_clock(self._next_time)}  missed    {fault.system} raised no alert")
        return False

    def _repair(self, fault: Fault) -> None:
        self._pass(FAULT_SECONDS, fault)
        self._say(f"{_clock(self._next_time)}  repaired  {fault.system}")
        self._pass(RECOVERY_SECONDS)

    def _pass(self, seconds: float, fault: Fault | None = None) -> None:
        for _ in self._turns(seconds, fault):
            pass

    def _turns(self, seconds: float, fault: Fault | None = None) -> Iterator[list[Message]]:
        """Keep the plant running in real time, and print and yield the alerts that come."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            while self._next_time <= time.time_ns():
                moment = iso_time(self._next_time)
                for system, values in self._plant.step(fault).items():
                    self._stage.send({"system": system, "time": moment, "values": values})
                self._next_time += STEP
            alerts = self._stage.exchange(STEP / SECOND)
            for alert in alerts:
                self._say(_alert_line(alert))
            yield alerts

    def _show_relations(self) -> None:
        self._say("\nThe strongest relations that it learned:")
        for view in self._stage.server.fleet.views():
            for sentence in strongest_relations(view.relations, 2) if view.relations else ():
                self._say(f"  {view.name}: {sentence}")

    def _show_addresses(self) -> None:
        url = self._stage.server.url
        self._say(f"\nStatus page  {url}/\nMetrics      {url}/metrics\n")


def _alert_line(alert: Message) -> str:
    if alert["state"] == "resolved":
        return f"{_clock(alert['ended'])}  resolved  {alert['system']}"
    return f"{_clock(alert['started'])}  ALERT     {alert['system']}: {alert['summary']}"


def _clock(moment: int | str) -> str:
    """Return the time of day in UTC."""
    return (moment if isinstance(moment, str) else iso_time(moment))[11:19]
