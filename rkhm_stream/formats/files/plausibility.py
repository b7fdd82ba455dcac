"""Signs that a log means something other than it says, each with the setting that decides."""

from __future__ import annotations

import unicodedata

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.mixtures import refuse_mixed_series
from rkhm_stream.formats.limits import quoted
from rkhm_stream.formats.times import FARTHEST
from rkhm_stream.readings import SECOND, Readings, iso_time

HOUR = 3600 * SECOND
PLACEHOLDERS = (-200, -99, -99.9, -999, -999.9, -999.25, -9999, -99999, -32767, -32768)
CLASHING_SHARE, LEAST_CLASHES = 0.45, 5  # two series taken for one lose half of their readings
REPEATED_SHARE = 0.2  # of all readings: redelivery and bad clocks explain far fewer


class PlausibilityChecks:
    def __init__(self, file: str, context: Context) -> None:
        self._file, self._context = file, context
        self._last_times: dict[str, int] = {}
        self._variables: dict[str, None] = {}
        self._readings = self._not_later = self._at_edge = self._clashes = 0

    def watch(self, chunk: Chunk) -> None:
        for batch in chunk.batches:
            if batch.system not in self._last_times and self._context.settings.system is None:
                refuse_mixed_series(self._file, batch)
            self._watch_times(batch)
            self._watch_values(batch)
            self._variables |= dict.fromkeys(batch.variables)

    def refuse_nonsense(self) -> None:
        """Raise if the readings so far cannot be what the log means."""
        if self._at_edge > self._readings / 2:
            raise InputError(
                f"{self._file}: most times lie outside the years 1678 to 2261. Name the column of "
                "the time in input.time, or give its spelling in input.time_format."
            )
        if self._clashes >= max(CLASHING_SHARE * self._readings, LEAST_CLASHES):
            raise InputError(
                f"{self._file}: {self._clashes:,} of {self._readings:,} readings have the time of "
                "another and other values, so they would be set aside. If the log holds several "
                "systems, name their column in input.system. If its times are too coarse, name "
                "finer ones in input.time, or count the rows with --set 'input.time=[]'."
            )

    def report(self) -> None:
        for names in self._last_times, self._variables:
            firsts: dict[str, str] = {}
            for name in names:
                folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
                if firsts.setdefault(folded, name) != name:
                    case = f"{quoted(firsts[folded])} and {quoted(name)}"
                    self._context.notes.tally("Names that are nearly alike, kept apart", 1, case)
        if self._not_later > REPEATED_SHARE * self._readings:
            self._context.notes.say(
                f"{self._not_later:,} of {self._readings:,} readings are no later than one before "
                "them. If the log holds several systems, name their column in input.system; "
                "if its rows are shuffled, sort them by time."
            )

    def _watch_times(self, batch: Readings) -> None:
        notes, system = self._context.notes, quoted(batch.system)
        held = np.abs(batch.times) < FARTHEST
        if not held.all():
            what = "Times outside the years 1678 to 2261, moved to the nearer of them"
            notes.tally(what, np.count_nonzero(~held), f"system {system}")
        times = np.r_[self._last_times.get(batch.system, -FARTHEST), batch.times[held]]
        self._last_times[batch.system] = times[-1]
        self._readings += len(batch)
        self._at_edge += int(np.count_nonzero(~held))
        if not np.all(times[1:] > times[:-1]):
            order = np.argsort(batch.times, kind="stable")
            same = np.flatnonzero(batch.times[order][1:] == batch.times[order][:-1])
            with np.errstate(all="ignore"):
                differences = np.abs(batch.values[order[same]] - batch.values[order[same + 1]])
            self._clashes += int(np.count_nonzero((differences > 0).any(axis=1)))
        self._not_later += int(np.sum(times[1:] <= np.maximum.accumulate(times)[:-1]))
        if self._context.settings.timezone not in (None, "UTC"):
            return
        steps = np.diff(times)
        for row in np.flatnonzero((steps[1:] < 0) & (steps[1:] + HOUR == steps[:-1])):
            notes.tally(
                "Clock set back an hour, as when summer time ends. To keep the repeated hour, "
                "set input.timezone. Cases",
                1,
                iso_time(times[row + 2]),
            )

    def _watch_values(self, batch: Readings) -> None:
        lowest = np.fmin.reduce(batch.values, axis=0)
        for column in np.flatnonzero(np.isin(lowest, PLACEHOLDERS)):
            values, low = batch.values[:, column], lowest[column]
            if not np.any((values > low) & (values < low / 2)):  # nothing else comes near it
                self._context.notes.tally(
                    f"Values of {low:g}, read as numbers. If they mean missing, "
                    f"set input.missing={low:g}. Cases",
                    np.count_nonzero(values == low),
                    f"variable {quoted(batch.variables[column])}",
                )
