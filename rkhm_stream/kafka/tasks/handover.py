"""Moves systems between the tasks of single partitions and the merged task, with their models."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from rkhm_stream.fleet.events import Event
from rkhm_stream.kafka.checkpoints.claims import Claims
from rkhm_stream.kafka.tasks.base import Task
from rkhm_stream.kafka.tasks.merged import MergedTask


def whole_models(tasks: Sequence[Task], claims: Claims) -> dict[str, Task]:
    """Return where each system has its best model. One that saw only fragments has none."""
    candidates = defaultdict(list)
    for task in tasks:
        for system, activity in task.systems.activities.items():
            if claims.saw_whole(task.number, system, activity):
                candidates[system].append(task)
    return {
        system: max(holders, key=lambda task: task.systems.activities[system].readings)
        for system, holders in candidates.items()
    }


def has_learned(holders: Mapping[str, Task]) -> bool:
    """Whether any of these systems is past its warm-up."""
    for system, task in holders.items():
        with task.systems.monitors.guard(system):
            if system in task.systems.monitors and task.systems.monitors[system].ready:
                return True
    return False


def gather(tasks: Sequence[Task], holders: Mapping[str, Task], merged: MergedTask) -> None:
    """Every other model is dropped, and its alerts are resolved."""
    for task in tasks:
        others = tuple(s for s in task.systems.activities if holders.get(s) is not task)
        task.systems.apply(Event(task.position, "forget", others))
        task.systems.apply(Event(task.position, "close"))
        merged.last_partitions |= dict.fromkeys(task.systems.activities, task.number)
        merged.systems.take_over(task.systems, task.systems.activities)
        merged.topic_id = task.topic_id


def scatter(merged: MergedTask, tasks: Sequence[Task]) -> None:
    """Each system goes to the partition of its last record."""
    merged.systems.apply(Event(merged.position, "close"))
    names = defaultdict(list)
    for system, activity in merged.systems.activities.items():
        activity.key = None  # the one that it first came with says nothing of today's
        names[merged.last_partitions.get(system, 0) % len(tasks)].append(system)
    for task in tasks:
        task.systems.take_over(merged.systems, names[task.number])
        task.topic_id = merged.topic_id
