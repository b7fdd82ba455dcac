"""Puts a batch's values into the columns of a system's roster, with counters as rates."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.admission.interest import options_for
from rkhm_stream.monitor.admission.roster import Roster
from rkhm_stream.monitor.columns import LARGEST, bounded, select, selection
from rkhm_stream.readings import SECOND, Floats, Times
from rkhm_stream.settings.monitor import VariableSettings


class Intake:
    """`totals` has each counter's last time and total."""

    def __init__(
        self,
        roster: Roster,
        options: dict[str, VariableSettings],
        totals: dict[str, tuple[int, float]],
    ) -> None:
        self.roster, self.options, self.totals = roster, options, totals
        self._counters: tuple[tuple[str, ...], list[int]] = (), []

    def arrange(self, variables: tuple[str, ...], times: Times, values: Floats) -> Floats:
        """Return values with a column for each name on the roster, which newcomers join.

        A variable exists from its first value on, and newcomers join in the order of those, so
        that the roster is the same however the readings are batched.
        """
        finite = np.isfinite(values)
        if not finite.all():
            values = np.where(finite, values, np.nan)
        if variables != self.roster.names:
            order = np.argsort(finite.argmax(0), kind="stable")
            read = [variables[column] for column in order[finite.sum(0)[order] > 0].tolist()]
            self.roster.names = tuple(dict.fromkeys((*self.roster.names, *read)))
            values = select(values, selection(variables, self.roster.names), np.nan)
        if self.options and self._counter_columns():
            values = values.copy()
            for column in self._counter_columns():
                values[:, column] = self._rates(self.roster.names[column], times, values[:, column])
        return values

    def _counter_columns(self) -> list[int]:
        names = self.roster.names
        if self._counters[0] != names:
            counters = [options_for(name, self.options).counter for name in names]
            self._counters = names, [column for column, counts in enumerate(counters) if counts]
            self.totals = {name: last for name, last in self.totals.items() if name in names}
        return self._counters[1]

    def _rates(self, name: str, times: Times, totals: Floats) -> Floats:
        """Return growth a second. The first total has none, nor has one after a reset."""
        rates = np.full(len(totals), np.nan)
        rows = np.flatnonzero(~np.isnan(totals))
        if len(rows):
            time, total = self.totals.get(name, (0, np.nan))
            seconds = np.diff(times[rows], prepend=time) / SECOND
            growth = np.diff(bounded(totals[rows], LARGEST), prepend=total)
            valid = (growth >= 0) & (seconds > 0)
            rates[rows[valid]] = growth[valid] / seconds[valid]
            self.totals[name] = int(times[rows[-1]]), float(bounded(totals[rows[-1]], LARGEST))
        return rates
