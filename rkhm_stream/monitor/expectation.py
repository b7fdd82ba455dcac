"""The expected value and its band, in each variable's own unit, as people are shown them."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.columns import shifted
from rkhm_stream.monitor.model import Model
from rkhm_stream.monitor.prediction import Prediction
from rkhm_stream.readings import Flags, Floats

BAND = 2.8  # deviations that hold 99% of a residual whose tails are a little heavier than normal
LASTING = 3.0  # deviations of the recent average beyond which a one-step prediction has followed


def expectation(
    model: Model, seen: Prediction, alert: Flags, blame: Floats, kind: str
) -> tuple[Floats, Floats]:
    """Return (n, m) expected values and the half-widths of their bands.

    The one-step prediction is the sharpest, but follows a lasting fault. So a variable that is
    off is shown against its usual level or its peers, and one with a law against that.
    """
    fit, steps = model.fit, seen.steps
    if kind == "paper":
        scale = fit.scale * ~fit.constant
        expected = fit.mean + scale * model.paper.next_values(seen.coordinates[:-1])
        return expected, np.broadcast_to(model.band * scale, expected.shape)
    offset, half = steps.predicted, model.band * steps.deviation
    level_half = BAND * fit.level_deviation
    followed = np.abs(shifted(seen.before.drift, seen.drift)) > LASTING * fit.level_deviation
    if alert.any():
        precision = fit.whitening @ fit.whitening
        from_peers, peers_half = (
            steps.level @ precision / precision.diagonal(),
            BAND / np.sqrt(precision.diagonal()),
        )
        apart = (
            alert[:, None] & (blame == blame.max(1)[:, None]) & (np.abs(from_peers) > peers_half)
        )
        apart &= np.abs(steps.level - offset) <= half
        offset, half = (
            np.where(apart, steps.level - from_peers, offset),
            np.where(apart, peers_half, half),
        )
        followed |= alert[:, None] & (np.abs(steps.level) > level_half)
    if followed.any():
        offset, half = offset * ~followed, np.where(followed, level_half, half)
    if seen.jobs is not None:
        low, high = seen.jobs.bounds
        offset = np.where(seen.jobs.busy, (low + high) / 2, offset)
        half = np.where(seen.jobs.busy, (high - low) / 2 + level_half, half)
    scale = fit.scale * ~fit.constant
    expected = fit.mean + scale * (seen.usual + offset)
    half = np.multiply(half, scale, out=np.empty_like(expected))
    if seen.laws is not None:
        laws, check = model.laws, seen.laws
        holds = np.abs(check.residual) <= BAND
        shown = check.known & (laws.probation <= 0)[:, None] & ~(followed.T[laws.targets] & holds)
        law, row = np.nonzero(shown)
        expected[row, laws.targets[law]] = (
            laws.centre[:, :1] + laws.scale[:, :1] * check.predicted
        )[shown]
        half[row, laws.targets[law]] = (BAND * laws.scale[:, :1] * check.deviation)[shown]
    return expected, half
