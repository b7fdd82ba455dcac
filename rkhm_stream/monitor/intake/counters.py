"""Running totals, which are watched by their growth a second."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from rkhm_stream.monitor.columns import LARGEST, Indices, clipped, forward_filled, shifted
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import SECOND, Flags, Floats, Readings, Times
from rkhm_stream.settings.monitor import VariableSettings

NAMED_TOTAL = re.compile(r"[^({]*_total(\{.*\})?", re.DOTALL)
FEWEST_RISES = 24  # in the history, to take a variable for a counter by its behaviour
UNEVEN = 0.02  # of the mean step; an interpolated ramp or a row number is more even
RESTART = 0.1  # a total that starts again falls to under this share, or to what it soon gains


class Kind(IntEnum):
    """The numbers are stored."""

    UNKNOWN = 0  # whole numbers that have not fallen yet, and are watched as they are
    GAUGE = 1
    DECLARED = 2  # by its source
    GUESSED = 3  # by its name or its behaviour, until it falls as no counter does


@dataclass
class Counters:
    """The arrays have a column for each name on the roster. `rated` is what is in effect."""

    kinds: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    rated: Flags = field(default_factory=lambda: np.zeros(0, bool))
    last: Floats = field(default_factory=lambda: np.zeros((2, 0)))  # time and total
    fastest: Floats = field(default_factory=lambda: np.zeros(0))  # rate, of late

    def enrol(
        self, names: tuple[str, ...], readings: Readings, options: list[VariableSettings]
    ) -> None:
        """Take in the names that have just joined the roster. `options` are those of all."""
        known = len(self.kinds)
        kinds = [_kind(*one, readings) for one in zip(names[known:], options[known:], strict=True)]
        self.kinds = np.append(self.kinds, kinds)
        self.rated = np.append(self.rated, self._wanted(options)[known:])
        self.last = np.hstack([self.last, np.full((2, len(kinds)), np.nan)])
        self.fastest = np.append(self.fastest, np.zeros(len(kinds)))

    def rates(self, times: Times, values: Floats) -> Floats:
        """Put growth a second in place of totals. The first has none, nor has one after a reset."""
        if not np.count_nonzero(self.rated):
            return values
        values, totals = values.copy(), clipped(values[:, self.rated], LARGEST)
        growth, seconds, before, self.last[:, self.rated] = _growth(
            times, totals, self.last[:, self.rated]
        )
        if np.count_nonzero(fell := growth < 0):
            soon = np.maximum(RESTART * before, 2 * self.fastest[self.rated] * seconds)
            falls = np.flatnonzero(self.rated)[(fell & ((totals > soon) | (totals < 0))).any(0)]
            self.kinds[falls[self.kinds[falls] == Kind.GUESSED]] = Kind.GAUGE
        values[:, self.rated] = np.where(fell, np.nan, growth / seconds)
        return values

    def review(self, history: Rows, options: list[VariableSettings]) -> Flags:
        """Decide by the history, and restate it. Return the variables whose meaning changed."""
        if len(unknown := np.flatnonzero(self.kinds == Kind.UNKNOWN)):
            self.kinds[unknown] = _behaviour(history.values[:, unknown])
        wanted = self._wanted(options)
        changed, found = wanted ^ self.rated, wanted & ~self.rated
        if changed.any():
            totals, none = history.values[:, found], np.full((2, found.sum()), np.nan)
            growth, seconds, _, self.last[:, found] = _growth(history.times, totals, none)
            history.values[:, changed] = np.nan
            history.values[:, found] = np.where(growth < 0, np.nan, growth / seconds)
            self.rated = wanted
        if self.rated.any():
            self.fastest = np.fmax.reduce(history.values, initial=0)
        return changed

    def select(self, columns: Indices) -> None:
        self.kinds, self.rated = self.kinds[columns], self.rated[columns]
        self.last, self.fastest = self.last[:, columns], self.fastest[columns]

    def _wanted(self, options: list[VariableSettings]) -> Flags:
        pairs = zip(options, (self.kinds >= Kind.DECLARED).tolist(), strict=True)
        return np.array([own if one.counter is None else one.counter for one, own in pairs], bool)


def _kind(name: str, options: VariableSettings, readings: Readings) -> Kind:
    if options.min_change or name in readings.gauges:  # a min_change is meant in the total's unit
        return Kind.GAUGE
    if name in readings.counters:
        return Kind.DECLARED
    return Kind.GUESSED if NAMED_TOTAL.fullmatch(name) else Kind.UNKNOWN


def _growth(times: Times, totals: Floats, last: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return (n, k) growth, the seconds that it took and the total before; and the new `last`."""
    now = np.concatenate([(times / SECOND)[:, None] + 0 * totals, totals], 1)
    known = forward_filled(last.ravel(), now)
    before, k = shifted(last.ravel(), known), totals.shape[1]
    seconds, growth = now[:, :k] - before[:, :k], totals - before[:, k:]
    return growth, np.where(seconds > 0, seconds, np.nan), before[:, k:], known[-1].reshape(2, k)


def _behaviour(values: Floats) -> Indices:
    """Counters are whole numbers that rise by uneven steps, and fall only to start again."""
    known = forward_filled(np.full(values.shape[1], np.nan), values)
    steps = values[1:] - known[:-1]
    fell = (steps < 0) & (values[1:] > RESTART * known[:-1])
    gauge = fell.any(0) | ((values % 1 > 0) | (values < 0)).any(0) | ((steps < 0).sum(0) > 1)
    kinds = np.where(gauge, Kind.GAUGE, Kind.UNKNOWN)
    for column in np.flatnonzero(~gauge & ((steps > 0).sum(0) >= FEWEST_RISES)):
        rises = steps[steps[:, column] >= 0, column]
        # From one step to the next, and in most of them: a gap or a bend makes no ramp uneven.
        uneven = np.abs(np.diff(rises)) > UNEVEN * rises.mean()
        if len(np.unique(rises)) > 2 and uneven.sum() >= (rises > 0).sum() / 2:
            kinds[column] = Kind.GUESSED
    return kinds
