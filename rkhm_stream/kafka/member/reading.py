"""Fetches for the tasks that can take records, and pauses those that cannot."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rkhm_stream.formats.records import RegistryUnavailable
from rkhm_stream.kafka.clients.fetcher import Fetched, Fetcher
from rkhm_stream.kafka.tasks.base import Task

REGISTRY_SECONDS = 1.0  # between tries


class Share(NamedTuple):
    task: Task
    partition: int
    fetched: Fetched


class Batch(NamedTuple):
    tasks: list[Task]
    shares: list[Share]


class Reader:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._schema_faults: dict[int, RegistryUnavailable] = {}  # by partition
        self._retry_at = 0.0

    def fetch(self, running: Iterable[Task]) -> Batch:
        """A task whose outputs cannot go out pauses, or they would pile up in memory."""
        tasks = [task for task in running if not task.outputs.fault()]
        waiting = self._schema_faults if time.monotonic() < self._retry_at else ()
        room = {p: free for task in tasks for p, free in task.room().items() if p not in waiting}
        fetched = self._fetcher.fetch(room)
        shares = [
            Share(task, p, fetched[p]) for task in tasks for p in task.offsets if p in fetched
        ]
        return Batch(tasks, shares)

    def read(self, shares: list[Share]) -> None:
        """A partition waits at a record whose schema cannot be had.

        The batch ends there, so that a silent registry costs a turn only one time-out.
        """
        shares = sorted(shares, key=lambda share: share.partition in self._schema_faults)
        for index, (task, partition, fetched) in enumerate(shares):
            try:
                task.read(partition, fetched)
            except RegistryUnavailable as problem:
                self._schema_faults[partition] = problem
                self._retry_at = time.monotonic() + REGISTRY_SECONDS
                self.give_back(shares[index:])
                return
            if fetched.records or fetched.reached:
                self._schema_faults.pop(partition, None)

    def give_back(self, shares: Iterable[Share]) -> None:
        """Fetch again what the tasks have not taken."""
        for task, partition, fetched in shares:
            if fetched.position != task.fetched_to(partition):
                self._fetcher.seek(partition, task.fetched_to(partition))

    def faults(self, task: Task) -> Iterator[Exception | None]:
        for partition in task.offsets:
            yield self._fetcher.fault(partition) or self._schema_faults.get(partition)
        yield task.outputs.fault()
