"""When an anomaly alert is open: one incident is one alert."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.readings import Flags, Floats

CALM_SCORE = 0.75  # an open alert lasts until the score has stayed under this
LEAST_CALM, MOST_CALM = 4, 64  # readings
RELAPSE = 48  # an alert within this many readings of the last one waits longer to resolve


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

    def follow(self, scores: Floats) -> tuple[Flags, list[Stretch]]:
        """Return which readings are under an alert, and their stretches."""
        alert = np.zeros(len(scores), bool)
        if not self.open and scores.max() <= 1:
            self.calm += len(scores)
            return alert, []
        stretches, first, fires = [], 0, False
        for row, score in enumerate(scores.tolist()):
            if score > (CALM_SCORE if self.open else 1):
                fresh = not self.open and self.calm > self.patience + RELAPSE
                lull = min(LEAST_CALM + 2 * self.calm, MOST_CALM)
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
