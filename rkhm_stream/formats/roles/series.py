"""Finds the columns that say which series a row belongs to."""

from __future__ import annotations

import numpy as np

from rkhm_stream.formats import names
from rkhm_stream.formats.booleans import SWITCHES
from rkhm_stream.formats.chunks import Indexes, groups
from rkhm_stream.formats.roles.sample import NUMBER_ROWS, Sample, steps_within, uneven
from rkhm_stream.formats.spellings import DAY_SECONDS, is_moment, mostly
from rkhm_stream.readings import Floats

TURNS_SHARE = 0.8  # of rows differ from the one before, if series take turns: a state lasts longer
MIXED_SHARE = 0.1  # the same, where one series is much busier than the others
APART = 4  # values jump this many times further between series than within one
MOST_CANDIDATES = 20  # of each sort: what names a series stands among the first columns
LEAST_ROWS = 10  # for plain numbers to show that they name something


class SeriesFinder:
    """`times` is in seconds, or None. `measured` are the columns that may hold measurements."""

    def __init__(self, sample: Sample, times: Floats | None, measured: list[str]) -> None:
        self._sample, self._measured = sample, measured[:MOST_CANDIDATES]
        self._timed = times is not None
        self._times = np.arange(sample.length, dtype=float) if times is None else times
        self._rows = np.flatnonzero(~np.isnan(self._times))

    def keys(self, known: list[str], columns: list[str], one_value: bool) -> list[str]:
        """Return the fewest of `columns` that tell the series apart, beyond the `known` ones.

        `one_value` says that the only measurement has no name of its own, such as `value`.
        """
        sample = self._sample
        if len(self._rows) < 2:
            return []
        labels = [column for column in columns if self.is_label(column)][:MOST_CANDIDATES]
        numbers = [c for c in self._measured if c in columns and c not in labels]
        numbers = [c for c in numbers if sample.is_whole(c) and not names.is_calendar(c)]
        labels.sort(key=lambda c: (not sample.is_text(c), names.describes(c), self._count(c)))
        found = self._parting(known, labels, numbers) if self._timed else []
        if not found and not self._is_irregular(known):
            numbers = []  # which spares a plain table the search
        for column in labels + numbers:
            if column not in found and self._interleaves(column, known + found, one_value):
                found.append(column)
        return found

    def is_label(self, column: str) -> bool:
        sample = self._sample
        if sample.is_numeric(column):
            return sample.is_whole(column) and names.may_name_series(column)
        cells = sample.cells(column)
        return bool(cells) and not mostly([*map(is_moment, cells)])

    def takes_turns(self, column: str) -> bool:
        codes = self._sample.codes(column)[self._rows]
        changes = int(np.count_nonzero(np.diff(codes)))
        repeats = 1 < self._count(column) <= len(codes) / 2
        return repeats and changes > TURNS_SHARE * (len(codes) - 1)

    def _count(self, column: str) -> int:
        return len(np.unique(self._sample.codes(column)[self._rows]))

    def _in_time_order(self, columns: list[str]) -> tuple[Indexes, Indexes]:
        """Return the rows sorted by series and then by time, and the series of each."""
        series = self._sample.groups(columns)
        rows = self._rows[np.lexsort((self._times[self._rows], series[self._rows]))]
        return rows, series[rows]

    def _repeats(self, columns: list[str]) -> int:
        rows, series = self._in_time_order(columns)
        return int(np.count_nonzero(steps_within(self._times[rows], series) == 0))

    def _parting(self, known: list[str], labels: list[str], numbers: list[str]) -> list[str]:
        """Return the columns that tell apart the rows which share their time."""
        length, repeats = len(self._rows), self._repeats(known)
        times = len(np.unique(self._times[self._rows]))
        if not repeats or repeats < min(times / 2, length / 10):  # too few for one more series
            return []
        per_time = length / (length - repeats)
        labels = [c for c in labels if 1 < self._count(c) <= max(length / 2, per_time)]
        # A number that is called nothing of the kind must be there at nearly every time.
        numbers = [c for c in numbers if length >= LEAST_ROWS and self._count(c) <= 1.25 * per_time]
        chance = min(times / 2, length / 50)
        for keys in labels, *([*labels, number] for number in numbers):
            least = self._repeats(known + keys)
            if least > (min(length / 5, repeats / 4) if keys is labels else repeats / 20):
                continue
            if keys is not labels and self._jump(keys[-1], known + labels) < 2 / 3:
                continue  # the values run on smoothly: it counts the parts of a second
            for column in keys:
                if self._repeats([*known, column]) <= least + chance:
                    return [column]
            for column in reversed(keys):
                fewer = [key for key in keys if key != column]
                keys = fewer if self._repeats(known + fewer) <= least + chance else keys
            return keys
        return []

    def _is_irregular(self, known: list[str]) -> bool:
        series = self._sample.groups(known)
        return uneven(steps_within(self._times, series)) > 0

    def _interleaves(self, column: str, known: list[str], one_value: bool) -> bool:
        """Say whether the column's names are those of series that each have their own times."""
        sample, length, count = self._sample, len(self._rows), self._count(column)
        if not 1 < count <= length / 2 or self._describes_rows(column):
            return False
        series, codes = sample.groups(known), sample.codes(column).astype(float)
        if one_value and names.may_name_tags(column):
            return bool(sample.groups([*known, column]).max() > series.max())
        rows, _ = self._in_time_order(known)
        changes = int(np.count_nonzero(steps_within(codes[rows], series[rows])))
        if changes < 2 * count:
            return False
        if changes >= 3 * np.count_nonzero(steps_within(codes[self._rows], series[self._rows])):
            return True  # saved one series after the other
        if changes < MIXED_SHARE * length:
            return False
        irregular = uneven(steps_within(self._times[rows], series[rows]))
        own_irregular = self._own_irregular([*known, column])
        in_rounds = changes > TURNS_SHARE * (length - 1) and own_irregular <= length / 10
        own_steps = irregular >= max(3, length / count / 4, 3 * own_irregular)
        is_name = sample.is_text(column) or names.is_id(column)
        if is_name and (own_steps or (in_rounds and one_value)):
            return True
        # Series that report at random change places as often as chance has it. States last.
        shares = np.bincount(sample.codes(column)[self._rows]) / length
        by_chance = length * (1 - shares @ shares)
        at_random = irregular > length / 4 and changes > TURNS_SHARE * by_chance
        mixed = own_steps or (in_rounds and self.is_label(column)) or (at_random and is_name)
        return bool(mixed and self._jump(column, known) >= APART)

    def _describes_rows(self, column: str) -> bool:
        """Say whether the column holds a state, or follows the calendar as weekdays do."""
        if names.describes(column) or names.is_calendar(column):
            return True
        if all(cell.casefold() in SWITCHES for cell in self._sample.cells(column)):
            return True
        days = (self._times[self._rows] // DAY_SECONDS).astype(np.int64)
        codes = self._sample.codes(column)[self._rows].astype(float)
        return bool(np.ptp(days) >= 7) and not steps_within(codes, days % 7).any()

    def _own_irregular(self, columns: list[str]) -> int:
        rows, series = self._in_time_order(columns)
        return sum(uneven(np.diff(self._times[rows[own]])) for _, own in groups(series))

    def _jump(self, column: str, known: list[str]) -> float:
        """Return how many times further values move across the column's changes than within one
        of its names, for the measurement that shows it best.
        """
        sample, ratios = self._sample, []
        series, own = sample.groups(known), sample.groups([*known, column])
        for name in self._measured:
            if name != column:
                values = sample.numbers(name)
                marks = np.where(np.isnan(values), np.nan, own[:NUMBER_ROWS])
                across = np.abs(steps_within(values, series)[steps_within(marks, series) != 0])
                within = np.abs(steps_within(values, own))
                if len(across) and within.any():
                    ratios.append(float(np.mean(across) / np.mean(within)))
        return max(ratios, default=1.0)
