"""Gathers a batch's verdicts, part by part."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.columns import Indices, selection
from rkhm_stream.monitor.verdicts import Alert, Status, Verdicts
from rkhm_stream.readings import Flags, Floats, Readings


class VerdictTable:
    """Has a column for each variable that the system had at any time in the batch."""

    def __init__(self, readings: Readings, variables: tuple[str, ...]) -> None:
        n = len(readings)
        self.alerts: list[Alert] = []
        self._readings, self._variables = readings, variables
        self._status = np.full(n, int(Status.SKIPPED), np.uint8)
        self._score = np.full(n, np.nan)
        self._table = np.full((6, n, len(variables)), np.nan)

    def enter(self, rows: slice | Indices, variables: tuple[str, ...], values: Floats) -> None:
        """Note accepted readings, which count as warming until they are judged."""
        self._status[rows] = int(Status.WARMING)
        self._write(0, rows, variables, values)

    def judge(
        self,
        rows: slice | Indices,
        variables: tuple[str, ...],
        score: Floats,
        alert: Flags,
        columns: tuple[Floats, ...],
    ) -> None:
        """`columns` are those of `Verdicts` from `expected` to `variable_score`."""
        self._status[rows] = alert + int(Status.OK)
        self._score[rows] = score
        for layer, values in enumerate(columns, 1):
            self._write(layer, rows, variables, values)

    def verdicts(self) -> Verdicts:
        readings, alert = self._readings, self._status == int(Status.ALERT)
        value, expected, low, high, error, blame = self._table
        return Verdicts(
            readings.system, self._variables, readings.times, self._status, self._score, alert,
            value, expected, low, high, error, blame, tuple(self.alerts),
        )  # fmt: skip

    def _write(
        self, layer: int, rows: slice | Indices, variables: tuple[str, ...], values: Floats
    ) -> None:
        if variables == self._variables:
            self._table[layer, rows] = values
            return
        self._variables = tuple(dict.fromkeys(self._variables + variables))
        if added := len(self._variables) - self._table.shape[2]:
            self._table = np.pad(self._table, ((0, 0), (0, 0), (0, added)), constant_values=np.nan)
        columns = selection(self._variables, variables)
        self._table[layer][rows if isinstance(rows, slice) else rows[:, None], columns] = values
