"""Decides how several files make one log."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.detection import read_file
from rkhm_stream.formats.files.parts import Parts
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.tables.dates import AmbiguousDates


class _Start(NamedTuple):
    """What the first block of a file shows."""

    time: float | None
    series: set[tuple[str, str]]

    @property
    def systems(self) -> set[str]:
        return {system for system, _ in self.series}

    def complements(self, other: _Start) -> bool:
        return self.series.isdisjoint(other.series) and not self.systems.isdisjoint(other.systems)


def arranged(sources: list[Source], context: Context) -> tuple[list[Source], bool]:
    """Return the files in the order to read them, and whether their columns belong side by side.

    Files that continue one system go in order of time, since a shell lists rotated logs in
    another. Files that hold different variables of one system are joined by time.
    """
    if len(sources) < 2:
        return sources, False
    starts = _starts(sources, context)
    untimed = [source for source in sources if starts[source].time is None]
    if untimed and len(untimed) < len(sources):
        raise InputError(f"{untimed[0].name}: has no times, and other files have. Set input.time.")
    files_of_system = Counter(system for start in starts.values() for system in start.systems)
    if untimed or max(files_of_system.values()) == 1:
        return sources, False
    if any(map(starts[sources[0]].complements, starts.values())):
        context.notes.say("The files hold different variables, and are joined by time.")
        return sources, True
    ordered = sorted(sources, key=lambda source: starts[source].time or 0)
    if ordered != sources:
        context.notes.say("The files are read in order of time.")
    return ordered, False


def _starts(sources: list[Source], context: Context) -> dict[Source, _Start]:
    starts, ambiguous = {}, []
    for source in sources:
        try:
            starts[source] = _start(source, context)
        except AmbiguousDates:  # a later file may show whether the day comes first
            ambiguous.append(source)
    return starts | {source: _start(source, context) for source in ambiguous}


def _start(source: Source, context: Context) -> _Start:
    trial = Context(context.settings, context.ignored, date_order=context.date_order)
    piece = next(read_file(source, trial))
    context.date_order = trial.date_order
    pieces = [piece] if isinstance(piece, Parts) else [Parts.of("", b) for b in piece.batches]
    times = np.concatenate([parts.times for parts in pieces])
    series = {series for parts in pieces for series in parts.series}
    return _Start(None if trial.numbered else float(np.median(times)), series)
