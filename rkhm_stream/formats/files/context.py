"""What the readers of one log's files share."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.formats.files.notes import Notes
from rkhm_stream.formats.names import Ignored
from rkhm_stream.readings import SECOND, Times
from rkhm_stream.settings.input import InputSettings


@dataclass
class Context:
    settings: InputSettings
    ignored: Ignored
    notes: Notes = field(default_factory=Notes)
    numbered: Counter[tuple[str, str]] = field(default_factory=Counter)  # times made up so far
    date_order: str | None = None  # as some file has shown it
    continued: bool = False  # whether a later log goes on from this one's state

    def steady_times(self, system: str, count: int, tag: str = "") -> Times:
        """Make up the next times of a system, or of one of its tags, a second apart from 0."""
        self.notes.say("No time was found, so readings count as evenly spaced (input.time).")
        start = self.numbered[system, tag]
        self.numbered[system, tag] += count
        return np.arange(start, start + count, dtype=np.int64) * SECOND

    def note_local_times(self) -> None:
        zone = self.settings.timezone or "UTC"
        self.notes.say(f"Times without a zone are read as {zone} (input.timezone).")
