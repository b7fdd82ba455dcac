"""How far to learn from each reading of a block: bursts have to be learned, and faults not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rkhm_stream.monitor.columns import row_max, shifted
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.judging.scoring import Scores
from rkhm_stream.monitor.learned.calibration import APART
from rkhm_stream.monitor.learned.clock import MINUTES_A_DAY
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.rows import Rows
from rkhm_stream.readings import Floats

TRUSTED_SCORE = 1.5  # a score that stays above this is an incident, and sets no threshold or law
TROUBLED_SCORE = 0.7  # for most of a block: something has changed
DISPLACED = 5.0  # deviations; a lasting offset beyond this would only blur the variance
MOST_INFLUENCE, HARMLESS = 0.15, 5.0  # one reading's share of a variance; deviations
FIRST_WEEKS, ABSURD_WEIGHT = 14, 0.01  # days; the weight under which no weekend explains a reading
STRAINED = 0.85  # the score from which a relation counts as broken
# One that breaks more often, or in a young model, was never as close as it seemed.
MOST_STRAINS, STRAIN_MEMORY = 2.5, 2048
ONSET, DECAY = 12, 20  # readings that it takes to get there, and back


@dataclass(frozen=True)
class Weights:
    """(n,) weights from 0 to 1, and what the block says of a change."""

    values: Floats  # for means and covariances
    trusted: Floats  # for thresholds and laws
    strained: float  # the model's, with this block
    disturbed: bool  # anywhere
    troubled: bool  # for the most part
    displaced: bool  # at its end

    @classmethod
    def of(cls, model: Model, seen: Prediction, scores: Scores, rows: Rows) -> Weights:
        fit = model.fit
        unrest = trouble = scores.trouble
        heard = fit.damping * ~fit.constant
        offset = row_max(np.abs(seen.drift) * (heard / fit.level_deviation)) / DISPLACED
        together, strained = _together(model, scores)
        harmless = _harmless(model, seen, heard)
        values = np.maximum(offset, 1) ** -4 * harmless * together
        if 1 < model.days < FIRST_WEEKS:  # how a weekend differs is yet to be learned
            weekend = (rows.minutes >= MINUTES_A_DAY) & (harmless > ABSURD_WEIGHT)
            values = np.where(weekend, 1, values)
            offset, unrest = offset * ~weekend, trouble * ~weekend
        values[rows.since_gap == 0] *= 1e-9
        off = max(np.count_nonzero(offset > 1), np.count_nonzero(unrest > TROUBLED_SCORE))
        return cls(
            values=values,
            trusted=np.maximum(trouble / TRUSTED_SCORE, 1) ** -4 * together,
            strained=strained,
            disturbed=bool(unrest.max() > TROUBLED_SCORE or offset[-1] > 1),
            troubled=bool(off > len(offset) / 2),
            displaced=bool(offset[-1] > 1),
        )


def _harmless(model: Model, seen: Prediction, heard: Floats) -> Floats:
    """Weigh a reading down only where it would sway a variance on its own."""
    steps = seen.steps
    previous = shifted(seen.before.level, steps.level)
    level = np.maximum(np.abs(steps.level), np.abs(previous))
    size = np.maximum(level / model.fit.level_deviation, np.abs(steps.residual) / steps.deviation)
    size = np.maximum(size, np.abs(steps.level - previous) / model.fit.change_deviation)
    most = np.sqrt(HARMLESS**2 + MOST_INFLUENCE * model.baseline.weight)
    weights: Floats = np.maximum(row_max(size * (heard / most)), 1) ** -3
    return weights


def _together(model: Model, scores: Scores) -> tuple[Floats | float, float]:
    """Weigh out the readings of a broken relation, with its onset and its decay."""
    apart = model.calibration.scores(scores.views)[:, APART] / STRAINED
    strained = model.strained * float(np.exp(-len(apart) / STRAIN_MEMORY))
    if apart.max() <= 1:
        return 1.0, strained
    around = sliding_window_view(np.pad(apart, (DECAY, ONSET), "edge"), DECAY + ONSET + 1).max(1)
    strained += np.count_nonzero(np.diff(around > 1, prepend=False) & (around > 1)) - (apart[0] > 1)
    if strained > MOST_STRAINS or model.young:
        return 1.0, strained
    return np.maximum(around, 1) ** -8, strained
