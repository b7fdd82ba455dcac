"""What the readers of one log's files share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.notes import Notes
from rkhm_stream.formats.limits import quoted, some
from rkhm_stream.formats.names import Ignored
from rkhm_stream.formats.roles.step import Roles
from rkhm_stream.readings import SECOND, Times
from rkhm_stream.settings.input import InputSettings, listed


@dataclass
class Context:
    settings: InputSettings
    ignored: Ignored
    notes: Notes = field(default_factory=Notes)
    numbered: Counter[tuple[str, str]] = field(default_factory=Counter)  # times made up so far
    date_order: str | None = None  # as some file has shown it
    systems: set[str] = field(default_factory=set)
    continued: bool = False  # whether a later log goes on from this one's state

    @cached_property
    def kept(self) -> Ignored:
        return Ignored(listed(self.settings.keep))

    def count_systems(self, file: str, names: Iterable[str]) -> None:
        """Refuse too many at once, before each has cost a model."""
        self.systems.update(names)
        if len(self.systems) > self.settings.max_systems:
            raise InputError(
                f"{file}: has over {self.settings.max_systems:,} systems. If the wrong column "
                "names them, set input.system; otherwise raise input.max_systems."
            )

    def note_roles(self, roles: Roles) -> None:
        say = self.notes.say
        if roles.system:
            say(f"The system is named in {some(roles.system)} (input.system).")
        if roles.tags:
            tags, value = some(roles.tags), some(roles.values)
            say(f"The table is long: {tags} names the variable, and {value} holds it.")
        judges = [quality.column for quality in roles.qualities]
        if judges:
            say(f"Values of bad quality by {some(judges)} are read as missing (input.keep).")
        if unwatched := [name for name in roles.unwatched if name not in judges]:
            say(f"Not watched, as ids, row numbers or clocks: {some(unwatched)} (input.keep).")
        for column in roles.turns if self.settings.system is None else ():
            say(
                f"All rows are read as one system, though {quoted(column)} takes turns between "
                "some names. If they are systems, name the column in input.system."
            )

    def steady_times(self, system: str, count: int, tag: str = "") -> Times:
        """Make up the next times of a system, or of one of its tags, a second apart from 0."""
        self.notes.say("No time was found, so readings count as evenly spaced (input.time).")
        start = self.numbered[system, tag]
        self.numbered[system, tag] += count
        return np.arange(start, start + count, dtype=np.int64) * SECOND

    def note_local_times(self) -> None:
        zone = self.settings.timezone or "UTC"
        self.notes.say(f"Times without a zone are read as {zone} (input.timezone).")
