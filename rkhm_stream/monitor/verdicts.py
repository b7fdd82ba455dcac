"""What a monitor says: verdicts, alerts and relations."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.readings import Flags, Floats, Readings, Times

AlertKind = Literal["anomaly", "relation", "stale"]


def alert_id(system: str, kind: str, started: int, *names: str) -> str:
    """Return the same id whenever the same stream is seen."""
    return hashlib.sha256(json.dumps([system, kind, started, *names]).encode()).hexdigest()[:16]


class Status(IntEnum):
    """Messages spell a status as its name in lower case."""

    WARMING = 0
    OK = 1
    ALERT = 2
    SKIPPED = 3


@dataclass(frozen=True)
class Culprit:
    """One variable of an alert, in its own unit. NaN stands for unknown.

    `rate` says that the variable is a counter, and that these are its growth a second.
    """

    name: str
    score: float
    value: float
    expected: float
    low: float
    high: float
    rate: bool = False


@dataclass(frozen=True)
class ErrorMatrix:
    """The (m, m) matrix-valued error of one reading, in squared deviations."""

    variables: tuple[str, ...]
    values: Floats


@dataclass(frozen=True)
class Alert:
    """An incident, sent once as firing and once, with `ended`, as resolved.

    A firing alert describes its first reading, and a resolved one its worst. `variables` has the
    most blamed first, and `pairs` the variables that no longer move together.
    """

    id: str
    kind: AlertKind
    system: str
    started: int
    ended: int | None
    score: float
    variables: tuple[Culprit, ...]
    summary: str
    pairs: tuple[tuple[str, str], ...] = ()
    errors: ErrorMatrix | None = field(default=None, compare=False)

    @property
    def state(self) -> Literal["firing", "resolved"]:
        return "firing" if self.ended is None else "resolved"


@dataclass(frozen=True)
class Verdicts:
    """A verdict for each of a batch's n readings, by column. NaN stands for null.

    `times`, `status`, `score` and `alert` are (n,); the rest are (n, m), a column for each of
    `variables`. A variable that a reading lacks has NaN in `value`, `variable_score` and `error`.
    `alerts` are those that fired or resolved in this batch, in order.
    """

    system: str
    variables: tuple[str, ...]
    times: Times
    status: NDArray[np.uint8]
    score: Floats
    alert: Flags
    value: Floats
    expected: Floats
    low: Floats
    high: Floats
    error: Floats
    variable_score: Floats
    alerts: tuple[Alert, ...]

    @classmethod
    def skipped(cls, readings: Readings) -> Verdicts:
        n, none = len(readings), np.empty((len(readings), 0))
        status = np.full(n, Status.SKIPPED, np.uint8)
        return cls(
            readings.system, (), readings.times, status, np.full(n, np.nan), np.zeros(n, bool),
            none, none, none, none, none, none, (),
        )  # fmt: skip

    def __len__(self) -> int:
        return len(self.times)


@dataclass(frozen=True)
class Relations:
    """The relations that last, as (m, m) matrices.

    `strength` runs from -1 to 1. `lag[i, j]` is the steps by which i follows j, negative where
    it leads; it is None without `model.lags`.
    """

    variables: tuple[str, ...]
    c_inv: Floats
    strength: Floats
    lag: NDArray[np.int64] | None = None


@dataclass(frozen=True)
class Law:
    """A variable that follows others, its drivers. They explain this share of its variance.

    The arrays are up to some 256 recent readings: the variable's `values`, and what the drivers
    imply. NaN stands for unknown.
    """

    variable: str
    drivers: tuple[str, ...]
    explained: float
    times: Times
    values: Floats
    implied: Floats
