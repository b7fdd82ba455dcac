"""The group's stored choice between a task for each partition and one task for them all."""

from __future__ import annotations

from collections.abc import Sequence

import msgspec

from rkhm_stream.kafka.checkpoints.state_log import StateLog

MERGED = -1  # the number of the task that reads every partition; any other has its partition's


class Layout(msgspec.Struct, frozen=True):
    """Checkpoints of an epoch below `epoch` come from before the choice."""

    merged: bool = False
    epoch: int = 0

    def tasks(self, partitions: int) -> Sequence[int]:
        return [MERGED] if self.merged else range(partitions)


def stored_layout(state_log: StateLog) -> Layout:
    return msgspec.convert(state_log.entries("layout", "group").get("chosen", {}), Layout)


def store_layout(state_log: StateLog, layout: Layout) -> None:
    state_log.require()
    state_log.put("layout", "group", "chosen", msgspec.to_builtins(layout))
    state_log.sync()
