"""Decides whether the partitions are merged, and carries the state over when that changes."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, field

from rkhm_stream.fleet.events import Position
from rkhm_stream.fleet.shared import Shared
from rkhm_stream.formats.records import RegistryUnavailable
from rkhm_stream.kafka.checkpoints.claims import Claims
from rkhm_stream.kafka.checkpoints.layout import MERGED, Layout, store_layout, stored_layout
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.fetcher import Fetcher
from rkhm_stream.kafka.connection import Connection
from rkhm_stream.kafka.member.assignment import Assignment
from rkhm_stream.kafka.member.checkpointing import Checkpointer
from rkhm_stream.kafka.member.group import Group
from rkhm_stream.kafka.member.restoring import Restorer
from rkhm_stream.kafka.sampling import take_sample
from rkhm_stream.kafka.tasks import handover
from rkhm_stream.kafka.tasks.merged import MergedTask
from rkhm_stream.kafka.tasks.partition import PartitionTask

log = logging.getLogger(__name__)


@dataclass
class Merging:
    """Any member may find a spread system. Only the one with partition 0 applies the setting."""

    connection: Connection
    group: Group
    fetcher: Fetcher
    assignment: Assignment
    restorer: Restorer
    checkpointer: Checkpointer
    claims: Claims
    shared: Shared
    _sampled: bool = False
    _sampled_systems: set[str] = field(default_factory=set)  # some may have no claim yet
    _claims_seen: int = -1

    def look_ahead(self) -> bool:
        """Call before the first records are read. Return whether the tasks must give way.

        A backlog delivers one partition far ahead of the others, which would hide the spread.
        """
        connection, sampled, self._sampled = self.connection, self._sampled, True
        partitions = connection.watcher.readings().partitions
        if sampled or partitions == 1 or not self._judges() or self.restorer.starts_at_latest:
            return False
        if connection.state_log.subjects("claim"):
            return False
        topic, settings = connection.topics.readings, self.shared.settings.input
        try:
            sample = take_sample(connection.clients, topic, partitions, settings)
        except RegistryUnavailable:  # the tasks will meet it too, and say so
            self._sampled = False
            return False
        self._sampled_systems = sample.systems()
        return self._merge_for(sample.spread_systems())

    def review(self) -> bool:
        """Call between reading and scoring. Return whether the tasks must give way."""
        state_log = self.connection.state_log
        if not self._judges() or self._claims_seen == state_log.changes["claim"]:
            return False
        self._claims_seen = state_log.changes["claim"]
        return self._merge_for(self.claims.spread_systems())

    def advance(self) -> None:
        """Apply the setting, and finish a handover whose tasks have caught up."""
        assignment, wish = self.assignment, self.shared.settings.kafka.merge_partitions
        self.claims.merging = assignment.layout.merged
        if 0 not in assignment.partitions or not assignment.complete:
            return
        merged = assignment.running.get(MERGED)
        try:
            if assignment.in_handover:
                self._gather()
            elif wish and not merged:
                self._merge("kafka.merge_partitions is true")
            elif wish is False and isinstance(merged, MergedTask):
                self._scatter(merged)
        except Unavailable as fault:
            log.debug("The handover begins again: %s", fault)
            assignment.drop_all()

    def _judges(self) -> bool:
        unset = self.shared.settings.kafka.merge_partitions is None
        return unset and not self.assignment.layout.merged

    def _merge_for(self, spread: list[str]) -> bool:
        if not spread:
            return False
        known = self._sampled_systems.union(self.connection.state_log.subjects("claim"))
        if len(known) - len(spread) > self.shared.settings.service.max_systems:
            return False  # one member could not take on what the group can watch unmerged
        return self._merge(f'"{spread[0]}" is spread over several partitions')

    def _merge(self, cause: str) -> bool:
        state_log = self.connection.state_log
        try:
            state_log.sync()
            if not (layout := stored_layout(state_log)).merged:
                epoch = max(layout.epoch, self.connection.store.last_epoch()) + 1
                store_layout(state_log, Layout(True, epoch))
                log.warning(
                    "%s, so from now on one member reads all partitions of %s, merged by time. "
                    "To share the work, key the records by system.",
                    cause,
                    self.connection.topics.readings,
                )
        except Unavailable:
            self._claims_seen = -1
            return False
        self.assignment.drop_all()
        return True

    def _gather(self) -> None:
        """With no model to lose, read the topic again, so that no reading counts as a fragment."""
        tasks, store = [*self.assignment.running.values()], self.connection.store
        scored = bool(self.connection.state_log.subjects("claim"))
        if scored and any(task.room() for task in tasks):
            return
        for task in tasks:
            task.finish()
        holders = handover.whole_models(tasks, self.claims)
        offsets = {p: offset for task in tasks for p, offset in task.offsets.items()}
        committed = {p: offset for task in tasks for p, offset in task.offsets_to_commit.items()}
        if scored and not handover.has_learned(holders) and not self.restorer.starts_at_latest:
            holders = {}
            committed = offsets = {partition: self.fetcher.edge(partition) for partition in offsets}
        if not self.group.commit(committed):
            return
        epoch = max(self.assignment.layout.epoch - 1, store.last_epoch())
        merged = MergedTask(self.shared, self.restorer.new_outputs(), Position(epoch, 0))
        merged.start_again(offsets)
        merged.resume(committed, ())
        handover.gather(tasks, holders, merged)
        for task in tasks:
            task.outputs.flush()
        self.checkpointer.checkpoint(merged)
        self._finish(merged.position.epoch)

    def _scatter(self, merged: MergedTask) -> None:
        """The stored layout changes last. Until then, the merged checkpoint is the state."""
        if not (merged.caught_up and merged.past_backlog and self.checkpointer.may_decide(merged)):
            return
        state_log, epoch = self.connection.state_log, self.connection.store.last_epoch() + 1
        tasks = [
            PartitionTask(number, self.shared, merged.outputs, Position(epoch, offset))
            for number, offset in sorted(merged.offsets.items())
        ]
        handover.scatter(merged, tasks)
        for task in tasks:
            self.checkpointer.checkpoint(task)
        self.claims.renew(MERGED, merged.systems.activities)
        store_layout(state_log, Layout(False, epoch))
        log.warning("kafka.merge_partitions is false, so the members share the partitions again.")
        self._finish(epoch)

    def _finish(self, epoch: int) -> None:
        self.assignment.drop_all()
        with suppress(Unavailable):
            self.connection.store.remove_before(epoch)
