"""What a user asked of single variables: `direction`, `min_change` and `counter`."""

from __future__ import annotations

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from rkhm_stream.monitor.columns import Indices
from rkhm_stream.readings import Flags, Floats
from rkhm_stream.settings.monitor import VariableSettings

FOLLOW_RATE = 0.05  # of the reference that a change is measured from
EXCURSION = 4.0  # deviations; the reference does not follow these, so a rebound is no change
LONGEST_EXCURSION = 1024  # readings, after which it is the new reference


def options_for(name: str, patterns: dict[str, VariableSettings]) -> VariableSettings:
    """Merge the options that match: a later glob wins over an earlier, the exact name over all."""
    matching = [options for glob, options in patterns.items() if fnmatchcase(name, glob)]
    matching += [patterns[name]] if name in patterns else []
    keys = VariableSettings.__struct_fields__
    given = [(key, getattr(options, key)) for options in matching for key in keys]
    return VariableSettings(**{key: value for key, value in given if value is not None})


@dataclass(frozen=True)
class Interest:
    """The variables of which only some changes matter, with the least rise and fall that do."""

    columns: Indices
    rise: Floats
    fall: Floats

    @classmethod
    def of(cls, names: tuple[str, ...], patterns: dict[str, VariableSettings]) -> Interest:
        names = names if patterns else ()
        options = [options_for(name, patterns) for name in names]
        least = np.array([one.min_change or 0.0 for one in options])
        rise = np.where([one.direction == "fall" for one in options], np.inf, least)
        fall = np.where([one.direction == "rise" for one in options], np.inf, least)
        columns = np.flatnonzero(rise + fall > 0)
        return cls(columns, rise[columns], fall[columns])

    def sort_out(
        self, offsets: Floats, deviation: Floats, usual_range: Floats, tracks: Floats
    ) -> tuple[Flags, Flags, Floats]:
        """Return which (n, m) offsets from the usual level don't matter, which of those are too
        large to learn from, and the new (2, m) `tracks`: each reference and its time away.
        """
        reference, away = tracks[:, self.columns]
        mine, limit = offsets[:, self.columns], EXCURSION * deviation[self.columns]
        change = np.empty_like(mine)
        for row, offset in enumerate(mine):
            change[row] = difference = offset - reference
            near = np.abs(difference) <= limit
            away = (away + 1) * (np.abs(difference) > limit)
            rate = FOLLOW_RATE * near + (away > LONGEST_EXCURSION)
            reference = np.where(rate > 0, reference + rate * difference, reference)
        # A creep that the reference follows still matters once it has left the usual range.
        crept = np.abs(mine) > EXCURSION * usual_range[self.columns]
        matters = self._matters(change) | (crept & self._matters(mine))
        muted, ignored = np.zeros((2, *offsets.shape), bool)
        muted[:, self.columns] = ~matters
        ignored[:, self.columns] = ~matters & (np.abs(change) > limit)
        tracks = tracks.copy()
        tracks[:, self.columns] = reference, away
        return muted, ignored, tracks

    def _matters(self, change: Floats) -> Flags:
        return (change >= self.rise) | (-change >= self.fall)
