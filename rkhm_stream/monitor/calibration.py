"""The limits that score 1, from what has been usual for this system. Nobody has to set one."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rkhm_stream.monitor.columns import Indices, select, shifted
from rkhm_stream.monitor.evaluation import Evaluation
from rkhm_stream.monitor.quantiles import Histograms
from rkhm_stream.monitor.scoring import Limits, Views
from rkhm_stream.readings import Flags, Floats

BINS = 96  # of a histogram of a variable's sizes; the system's have three times as many
LEAST_BREADTH = 1.6  # deviations, plus 1 / m: healthy noise does not reach it in weeks of seconds
SPAN = 3.5  # times the way from the median to the 90th percentile, for wider noise
# A variable's limits are these margins over these percentiles of its own.
LEAST_PEAK, PEAK_MARGIN, RARE = 7.5, 2.2, 0.999
LASTING_MARGIN, LASTING_PERCENTILE, RARE_MARGIN = 1.7, 0.98, 1.25
CLEAR_FAULT = 1.5  # times its limit: a lasting residual beyond this does not raise the limit
MAX_ADDED = 3.5  # times its limit: a lasting residual must fall under that soon after a fault
# Of all stretches of readings, at most these shares may alert for breadth, a peak, or what lasts.
STRETCH, MOST_ALERTS = 64, np.array([0.2, 0.01, 0.01])
REAL_FAULTS = 1.5  # further stretches that may alert, as even a short history has real faults
RESTLESS = 1.6  # a limit that would alert more often is raised by the needed factor to this power
# A young model's limits are higher, by these readings over those that it knows.
YOUTH, YOUTH_PER_VARIABLE = 96, 3


@dataclass
class Calibration:
    """`system` has the calm breadths, and then the greatest of each stretch's three sizes."""

    lasting: Histograms
    peaks: Histograms = field(default_factory=lambda: Histograms(np.zeros((0, BINS))))
    system: Histograms = field(default_factory=lambda: Histograms(np.zeros((4, 3 * BINS))))

    @classmethod
    def new(cls, views: Views) -> Calibration:
        return cls(Histograms(np.zeros((len(views.watched), 0, BINS))))

    def limits(self, views: Views) -> Limits:
        count = self.peaks.counts.sum(1)
        youth = 1 + YOUTH / np.maximum(count, 4 * STRETCH)
        youth += YOUTH_PER_VARIABLE * len(count) / np.maximum(count, STRETCH)
        # The greatest few may be faults, however few there are.
        peak = self.peaks.quantile(np.maximum(RARE - 2 / (count + 4), 0))
        faults = REAL_FAULTS * STRETCH / (self.system.counts[1:].sum(1) + 1)
        shares = np.array([0.5, 0.9, *np.maximum(1 - MOST_ALERTS - faults, 0)])
        quantiles = Histograms(self.system.counts[[0, 0, 1, 2, 3]]).quantile(shares)
        middle, high, recurring, *restless = quantiles.tolist()
        breadth = max(LEAST_BREADTH + 1 / len(count), middle + SPAN * (high - middle), recurring)
        usual, rare = self.lasting.quantile(np.array([[[LASTING_PERCENTILE]], [[RARE]]]))
        unusual = np.maximum(views.lasting, LASTING_MARGIN * usual) * youth
        lasting = np.maximum(unusual, RARE_MARGIN * rare * youth)
        raised = np.maximum(restless, 1) ** RESTLESS
        lasting = _within_reach(lasting, usual, views.ceiling)[:, None] * raised[1]
        return Limits(
            breadth=_within_reach(breadth * youth.min(), high, views.ceiling).reshape(1, 1),
            peak=(np.maximum(LEAST_PEAK, PEAK_MARGIN * peak) * youth * raised[0])[None],
            lasting=lasting,
            unusual=unusual[:, None],
            max_added=MAX_ADDED * lasting,
            raised=raised[None],
        )

    def learn(self, evaluation: Evaluation, keep: float) -> None:
        scores, read = evaluation.scores, ~np.isnan(evaluation.inputs.values)
        holding, limits = scores.holding(), scores.limits
        breadth, peak, lasting = scores.breadth[:, 0], scores.sudden.max(1), holding.max(1)
        # A long fault must not raise the limit that it is measured by.
        calm, steady = np.array([breadth < limits.breadth[0], lasting < 1]) & read.any(1)
        sizes = np.array([breadth, breadth, *(limits.raised.T * [peak, lasting])]).T
        starts, weights = np.arange(0, len(calm), STRETCH), np.outer(calm, [1.0, 0, 0, 0])
        sizes[starts, 1:] = np.maximum.reduceat(sizes[:, 1:], starts)
        began_well = np.array([calm, calm & steady & (peak < 1), steady]).T[starts]
        weights[starts, 1:] = began_well * np.minimum(len(calm) - starts, STRETCH)[:, None]
        self.system.add(sizes, weights, keep)
        # Of a fault's peaks only the first counts. Averages change slowly, so a sample will do.
        fresh = shifted(calm[:1], calm[:, None])
        self.peaks.add(np.sqrt(scores.errors), read & fresh, keep)
        well = read & calm[:, None] & (holding < CLEAR_FAULT)
        self.lasting.add(scores.lasting[:, ::4].swapaxes(0, 1), well[::4, None], keep)

    def forget_level(self, views: Views, moved: Flags) -> None:
        """How far a variable was from its old level must not raise its limit at the new one."""
        for place, view in enumerate(views.watched):
            if views.kinds[view].from_level:
                self.lasting.counts[place, moved] = 0

    def select(self, columns: Indices) -> None:
        self.peaks.counts = select(self.peaks.counts, columns, axis=0)
        self.lasting.counts = select(self.lasting.counts, columns, axis=1)


def _within_reach(limit: Floats | float, usual: Floats | float, ceiling: float) -> Floats:
    """A bounded error alerts halfway from its usual sizes to its bound, at the latest."""
    return np.minimum(limit, np.maximum((usual + ceiling) / 2, usual))
