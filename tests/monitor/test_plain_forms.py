"""The array forms of scoring, against loops that take one reading and one variable at a time."""

import math

import numpy as np
import pytest

from rkhm_stream.monitor import scoring as s
from rkhm_stream.monitor.quantiles import LEAST, MOST, Histograms
from tests.monitor.streams import plant, watch


def towards(average, value, rate):
    return average + rate * (value - average)


def plain_scores(residuals, views, limits, before):
    """Yield each reading's scores by variable."""
    (slow, fast), recent, (lasting, latest) = (np.array(part) for part in before)
    variables = range(len(recent))
    for reading in residuals.swapaxes(0, 1):
        errors = [sum(views.weights * reading[:, j] ** 2) for j in variables]
        damped = [
            min(errors[j], s.MAX_ERROR) / (1 + recent[j] / s.HALF_WEIGHT_ERROR) for j in variables
        ]
        burst = (1 - s.BURST_SHARE) * max(max(damped) - s.BURST, 0)
        size = math.sqrt((sum(damped) - burst) / len(damped))
        slow, fast = towards(slow, size, s.RATE), towards(fast, size, s.FAST_RATE)
        together = (min(slow, s.RELEASE * fast) / limits.breadth.item()) ** 2
        recent = towards(recent, np.array(errors) * min(s.MAX_ERROR / max(errors), 1), s.RATE)

        added = np.minimum(abs(reading[views.watched]), limits.max_added[:, 0])
        lasting = towards(lasting, added, s.LASTING_RATE)
        latest = towards(latest, added, s.LATEST_RATE)
        alone = []
        for j in variables:
            size, off = math.sqrt(errors[j]) / limits.peak[0, j], 0
            for k in np.flatnonzero(lasting[:, j]):
                still = min(lasting[k, j], s.RELEASE * latest[k, j])
                still *= (lasting[k, j] / max(lasting[k])) ** s.LEAD
                size = max(size, still / limits.lasting[k, 0, j])
                off = max(off, still / limits.unusual[k, 0, j])
            size = max(size, min(off, s.NOTICED**0.25 + off / 1000))
            alone.append(size**4 if size < 1 else 1 + s.ALONE * math.log(size))

        scores = []
        for j in variables:
            share = together * (recent[j] / max(recent)) ** s.BLAME_POWER
            leads = alone[j] >= min(max(*alone, together), 1)
            scores.append(max(share, alone[j] * leads) if errors[j] else 0)
        yield scores


@pytest.mark.parametrize("readings", [1, 17, 300])
def test_the_scores_of_a_block_are_those_of_the_loop(readings):
    model = watch(plant(1000)).monitor.snapshot().model
    residuals = np.random.default_rng(0).normal(size=(len(model.views.kinds), readings, 5))
    residuals[:, 5:6, 0], residuals[:, 10:14, 1] = 1000, 0  # a spike, and a hole
    residuals[5, 50:120, 2] += 4
    residuals[:, 200:230] *= 3
    given = residuals, model.views, model.limits, model.averages
    np.testing.assert_allclose(s.score(*given).by_variable, list(plain_scores(*given)), rtol=1e-9)


def test_a_histograms_quantiles_are_within_a_bin_of_the_sorted_values():
    values = np.random.default_rng(0).lognormal(size=(5000, 3)) * [0.5, 1, 2]
    histograms, shares = Histograms(np.zeros((3, 96))), np.array([0.5, 0.9, 0.99])
    histograms.add(values, np.ones(values.shape), 1)
    ratios = histograms.quantile(shares[:, None]) / np.quantile(values, shares, axis=0)
    assert np.abs(np.log(ratios)).max() < math.log(MOST / LEAST) / 96
