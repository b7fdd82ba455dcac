"""Readings: what the formats produce and a monitor takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Times = NDArray[np.int64]  # nanoseconds since 1970, UTC

SECOND = 1_000_000_000


@dataclass(frozen=True)
class Readings:
    """Consecutive readings of one system, as they arrived.

    `times` is (n,) and `values` is (n, m), with NaN where a value is missing. Batches of one
    system may differ in their variables, and in their order. `counters` and `gauges` name the
    variables whose source declares that they are running totals, or that they are not.
    """

    system: str
    variables: tuple[str, ...]
    times: Times
    values: Floats
    counters: frozenset[str] = frozenset()
    gauges: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.times)


def iso_time(nanoseconds: int) -> str:
    """Return a time as ISO 8601 in UTC, with as many decimals as it needs: 0, 3, 6 or 9.

    >>> iso_time(1_714_564_800_250_000_000)
    '2024-05-01T12:00:00.250Z'
    """
    text = str(np.datetime64(int(nanoseconds), "ns"))
    while text.endswith("000"):
        text = text[:-3]
    return text.removesuffix(".") + "Z"
