"""What a replay hands to each of its outputs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Law, Relations, Verdicts
from rkhm_stream.outputs.wording import Clock


@dataclass(frozen=True)
class Stretch:
    """The verdicts on consecutive readings of a log, one batch a system.

    `rows` has, for each batch, its readings' rising positions in the stretch.
    """

    batches: Sequence[Verdicts]
    rows: Sequence[NDArray[np.intp]]

    def __len__(self) -> int:
        return sum(map(len, self.batches))

    def between(self, start: int, stop: int) -> Iterator[tuple[Verdicts, slice, NDArray[np.intp]]]:
        """Yield each batch that has readings there, with their rows and offsets from `start`."""
        for batch, rows in zip(self.batches, self.rows, strict=True):
            first, end = rows.searchsorted((start, stop))
            if end > first:
                yield batch, slice(first, end), rows[first:end] - start


@dataclass(frozen=True)
class Ending:
    """What is known once the log is read: `monitors` are those of the systems that it held."""

    logs: Sequence[str]
    monitors: Mapping[str, SystemMonitor]
    notes: Sequence[str]
    clock: Clock
    relations: Mapping[str, Relations] = field(default_factory=dict)
    laws: Mapping[str, Sequence[Law]] = field(default_factory=dict)


class Writer(Protocol):
    def write(self, stretch: Stretch) -> None: ...

    def finish(self, ending: Ending) -> None: ...
