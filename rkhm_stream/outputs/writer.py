"""What a replay hands to each of its outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Verdicts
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


@dataclass(frozen=True)
class Ending:
    """What is known once the log is read: `monitors` are those of the systems that it held."""

    logs: Sequence[str]
    monitors: Mapping[str, SystemMonitor]
    notes: Sequence[str]
    clock: Clock


class Writer(Protocol):
    def write(self, stretch: Stretch) -> None: ...

    def finish(self, ending: Ending) -> None: ...
