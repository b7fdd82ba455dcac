"""Events in the state topic, which catching up repeats."""

from __future__ import annotations

import msgspec

from rkhm_stream.fleet.events import Event, Position
from rkhm_stream.kafka.checkpoints.state_log import StateLog


def put_event(state_log: StateLog, task: int, event: Event) -> None:
    name = f"{event.position}.{event.generation}"
    state_log.put("event", task, name, msgspec.to_builtins(event))


def stored_events(state_log: StateLog, task: int) -> list[Event]:
    """Return them in order, without those that a member wrote after it had been replaced."""
    events = [msgspec.convert(entry, Event) for entry in state_log.entries("event", task).values()]
    latest = {e.position: e for e in sorted(events, key=lambda event: event.generation)}
    return [latest[position] for position in sorted(latest)]


def remove_events(state_log: StateLog, task: int, through: Position) -> None:
    for name, entry in state_log.entries("event", task).items():
        if msgspec.convert(entry, Event).position <= through:
            state_log.put("event", task, name, None)
