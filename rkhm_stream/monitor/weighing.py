"""How far to learn from each reading of a block: bursts have to be learned, and faults not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rkhm_stream.monitor.calibration import APART
from rkhm_stream.monitor.columns import shifted
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.monitor.scoring import Scores
from rkhm_stream.readings import Flags, Floats

TRUSTED_SCORE = 1.5  # a score that stays above this is an incident, and sets no threshold or law
TROUBLED_SCORE = 0.7  # for most of a block: something has changed
DISPLACED = 5.0  # deviations; a lasting offset beyond this would only blur the variance
MOST_INFLUENCE, HARMLESS = 0.15, 5.0  # one reading's share of a variance; deviations
STRAINED = 0.85  # the score from which a relation counts as broken
ONSET = 12  # readings that it takes to get there


@dataclass(frozen=True)
class Weights:
    """(n,) weights from 0 to 1, and what the block says of a change."""

    values: Floats  # for means and covariances
    trusted: Floats  # for thresholds and laws
    disturbed: bool  # anywhere
    troubled: bool  # for the most part
    displaced: bool  # at its end

    @classmethod
    def of(cls, model: Model, seen: Prediction, scores: Scores, after_gap: Flags) -> Weights:
        fit, trouble = model.fit, scores.trouble
        heard = fit.damping * ~fit.constant
        offset = (np.abs(seen.drift) * (heard / fit.level_deviation)).max(1) / DISPLACED
        together = _together(model, scores)
        values = np.maximum(offset, 1) ** -4 * _harmless(model, seen, heard) * together
        values[after_gap] *= 1e-9
        off = max(np.count_nonzero(offset > 1), np.count_nonzero(trouble > TROUBLED_SCORE))
        return cls(
            values=values,
            trusted=np.maximum(trouble / TRUSTED_SCORE, 1) ** -4 * together,
            disturbed=bool(trouble.max() > TROUBLED_SCORE or offset[-1] > 1),
            troubled=bool(off > len(offset) / 2),
            displaced=bool(offset[-1] > 1),
        )


def _harmless(model: Model, seen: Prediction, heard: Floats) -> Floats:
    """Weigh a reading down only where it would sway a variance on its own."""
    steps = seen.steps
    level = np.maximum(np.abs(steps.level), np.abs(shifted(seen.before.level, steps.level)))
    size = np.maximum(level / model.fit.level_deviation, np.abs(steps.residual) / steps.deviation)
    most = np.sqrt(HARMLESS**2 + MOST_INFLUENCE * model.baseline.weight)
    weights: Floats = np.maximum((size * (heard / most)).max(1), 1) ** -3
    return weights


def _together(model: Model, scores: Scores) -> Floats | float:
    """Weigh out the readings of a broken relation, from a little before that came to light."""
    apart = model.calibration.scores(scores.views)[:, APART] / STRAINED
    if apart.max() <= 1:
        return 1.0
    ahead = sliding_window_view(np.pad(apart, (0, ONSET - 1), "edge"), ONSET).max(1)
    weights: Floats = np.maximum(ahead, 1) ** -8
    return weights
