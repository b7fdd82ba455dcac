"""The demo's course: a healthy past to learn from, then a fault in each system."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

from rkhm_stream.demo.plant import FAN_STEP_SECONDS, FAULTS, WEAR_DAYS, Fault, Plant, wearing_fan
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
        self._show_wear()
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

    def _show_wear(self) -> None:
        """A slow fault takes days, so the fan's readings of those days are sent at once."""
        readings, step = wearing_fan(), FAN_STEP_SECONDS * SECOND
        onset = self._next_time - WEAR_DAYS * 86_400 * SECOND
        self._say(f"{_clock(onset)}  planted   the bearing of a fan began to wear")
        for age, values in zip(range(len(readings), 0, -1), readings, strict=True):
            moment = iso_time(self._next_time - (age - 1) * step)
            self._stage.send({"system": "fan", "time": moment, "values": values})
        if not self._await("fan", "relation", START_SECONDS):
            self._say(f"{_clock(self._next_time)}  missed    the fan raised no alert")

    def _await(self, system: str, kind: str, seconds: float, fault: Fault | None = None) -> bool:
        wanted = system, kind, "firing"
        return any(
            (alert["system"], alert["kind"], alert["state"]) == wanted
            for alerts in self._turns(seconds, fault)
            for alert in alerts
        )

    def _plant_fault(self, fault: Fault) -> bool:
        """Return True as soon as the faulty system has an alert."""
        self._say(f"{_clock(self._next_time)}  planted   {fault.story}")
        if self._await(fault.system, "anomaly", FAULT_SECONDS, fault):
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
    kind = "TICKET" if alert["kind"] == "relation" else "ALERT"
    return f"{_clock(alert['started'])}  {kind:10}{alert['system']}: {alert['summary']}"


def _clock(moment: int | str) -> str:
    """Return the date and the time in UTC."""
    return (moment if isinstance(moment, str) else iso_time(moment))[5:19].replace("T", " ")
