"""When an anomaly alert is open: one incident is one alert."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rkhm_stream.readings import Flags, Floats

CALM_SCORE = 0.85  # an open alert lasts until the score has stayed under this
DISPLACED_CALM_SCORE = 0.68  # or this, while a variable is far from its level: the fault goes on
LEAST_CALM, MOST_CALM = 3, 12  # readings
RELAPSE = 24  # an alert within this many readings of the last one waits longer to resolve


@dataclass(frozen=True)
class Stretch:
    """The rows of a batch under one alert, which may have begun before and may go on after."""

    first: int
    end: int
    fires: bool
    resolves: bool  # at row `end`


@dataclass
class Trigger:
    """Opens above 1. The longer an incident's lulls have been, the longer it waits to close."""

    open: bool = False
    calm: int = MOST_CALM + RELAPSE  # readings since the score was last high
    patience: int = LEAST_CALM

    def follow(self, scores: Floats, displaced: Callable[[], Flags]) -> tuple[Flags, list[Stretch]]:
        """Return which readings are under an alert, and their stretches."""
        alert = np.zeros(len(scores), bool)
        if not self.open and scores.max() <= 1:
            self.calm += len(scores)
            return alert, []
        stretches, first, fires = [], 0, False
        calm_scores = np.where(displaced(), DISPLACED_CALM_SCORE, CALM_SCORE).tolist()
        for row, score in enumerate(scores.tolist()):
            if score > (calm_scores[row] if self.open else 1):
                fresh = not self.open and self.calm > self.patience + RELAPSE
                lull = min(LEAST_CALM + self.calm, MOST_CALM)
                self.patience = LEAST_CALM if fresh else max(self.patience, lull)
                if not self.open:
                    self.open, first, fires = True, row, True
                self.calm = 0
            else:
                self.calm += 1
                if self.open and self.calm >= self.patience:
                    self.open = False
                    stretches.append(Stretch(first, row, fires, True))
        if self.open:
            stretches.append(Stretch(first, len(scores), fires, False))
        for stretch in stretches:
            alert[stretch.first : stretch.end] = True
        return alert, stretches
