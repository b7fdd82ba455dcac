"""What a model knew before a large change, in case learning that change leaves it blind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rkhm_stream.monitor.learned.baseline import Baseline
from rkhm_stream.monitor.learned.calibration import FAST_LEVEL, Calibration
from rkhm_stream.monitor.learned.linear import LinearFit
from rkhm_stream.monitor.learned.quantiles import Histograms
from rkhm_stream.readings import Flags, Floats

BLINDING = 2.5  # times a variable's deviation, or the thresholds


@dataclass
class Episode:
    """A model learns a new level as a wider range, which ends the alert but hides later faults."""

    baseline: Baseline
    calibration: Calibration
    step_sizes: Histograms
    jump_variance: Floats
    usual_blame: Floats
    days: float
    readings: int = 0

    @cached_property
    def fit(self) -> LinearFit:
        return self.baseline.fit(self.days)

    def blinded(self, fit: LinearFit, calibration: Calibration) -> Flags:
        """Return the variables whose faults would by now have to be far larger to be seen."""
        deaf = bool((calibration.span > BLINDING * self.calibration.span)[:FAST_LEVEL].all())
        return ((_spread(fit) > BLINDING * _spread(self.fit)) | deaf) & ~self.fit.constant


def _spread(fit: LinearFit) -> Floats:
    """Return the deviations that the clock leaves unexplained, in the variables' units."""
    variances = np.maximum(fit.residuals.diagonal()[-len(fit.scale) :], 0)
    spread: Floats = np.sqrt(variances) * fit.scale
    return spread
