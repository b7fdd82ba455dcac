"""The views of a reading: ways to sum its residuals up in one number."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.columns import row_max, smoothed
from rkhm_stream.monitor.learned.calibration import FAST_LEVEL, PEAK, STEP, VIEWS
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.readings import Floats

# From the sizes of the LEVEL, STEP and JUMP residuals to those of the first four views.
SIZES = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 0.5, 0, 0.5]])
# A view builds up by its slow average, and is let go by its fast one as soon as a fault ends.
# Where readings are minutes apart a fault spans few of them, so the averages are shorter.
RATES, SPARSE_RATES, SPARSE_DAYS = (0.1, 0.25, 0.6, 0.6), (0.15, 0.37, 0.7, 0.7), 240 / 86_400
RELEASE = 1.5
LOUDEST = 25.0  # so that all is as before soon after an absurd value


def summed_up(
    model: Model, squares: Floats, strains: Floats, before: Floats
) -> tuple[Floats, Floats]:
    """Return the (n, VIEWS) views, and the last of the averages behind the first four.

    `squares` are (3, n, m) squared deviations, and `strains` (n, 3, m) average deviations.
    """
    largest = row_max(squares)
    knee, share = model.burstiness.take(squares.argmax(2), axis=1)
    bursts = np.maximum(largest - knee, 0) * share
    sizes = np.sqrt((np.einsum("vnm->vn", squares) - bursts).T / model.fit.moving) @ SIZES
    rates = SPARSE_RATES if model.days > SPARSE_DAYS * model.readings else RATES
    averages = smoothed(before, np.minimum(sizes, LOUDEST), rates)
    slow, fast = averages[:, :FAST_LEVEL], averages[:, FAST_LEVEL:]
    views = np.empty((len(sizes), len(VIEWS)))
    views[:, :FAST_LEVEL], views[:, FAST_LEVEL:PEAK] = np.minimum(slow, RELEASE * fast), fast
    views[:, PEAK], views[:, PEAK + 1 :] = np.sqrt(largest[STEP] - bursts[STEP]), row_max(strains)
    return views, averages[-1]
