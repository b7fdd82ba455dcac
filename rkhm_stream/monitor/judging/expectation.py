"""The expected value and its band, in each variable's own unit, as people are shown them."""

from __future__ import annotations

import numpy as np

from rkhm_stream.monitor.columns import shifted
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned.laws import LawCheck, Laws
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.readings import Flags, Floats

BAND = 2.8  # deviations that hold 99% of a residual whose tails are a little heavier than normal
# Deviations of the recent average, or of the last reading, that a one-step prediction has followed.
LASTING, SUDDEN = 3.0, 4.0


def expectation(
    model: Model, seen: Prediction, alert: Flags, blame: Floats, kind: str
) -> tuple[Floats, Floats]:
    """Return (n, m) expected values and the half-widths of their bands.

    The one-step prediction is the sharpest, but follows a fault. So a variable that is off is
    shown against its usual level or its peers, and one with a law against that.
    """
    fit, steps, before = model.fit, seen.steps, seen.before
    if kind == "paper":
        expected = fit.mean + fit.unit * model.paper.next_values(seen.places)
        return expected, np.broadcast_to(model.band * fit.unit, expected.shape)
    offset, half = steps.predicted, model.band * steps.deviation
    previous = np.abs(shifted(before.level, steps.level))
    off = previous * (LASTING / SUDDEN)
    followed = (
        np.maximum(off, np.abs(shifted(before.drift, seen.drift))) > LASTING * fit.level_deviation
    )
    if alert.any():
        culprit = alert[:, None] & (blame == blame.max(1)[:, None])
        offset, half = _against_peers(model, seen, culprit, half)
        lasting = np.minimum(np.abs(steps.level), previous) > BAND * fit.level_deviation
        followed |= alert[:, None] & lasting
    if followed.any():
        offset, half = offset * ~followed, np.where(followed, BAND * fit.level_deviation, half)
    if seen.jobs is not None:
        low, high = seen.jobs.bounds
        offset = np.where(seen.jobs.busy, (low + high) / 2, offset)
        half = np.where(seen.jobs.busy, (high - low) / 2 + BAND * fit.level_deviation, half)
    expected = fit.mean + fit.unit * (seen.usual + offset)
    half = np.multiply(half, fit.unit, out=np.empty_like(expected))
    if seen.laws is not None:
        _show_laws(model.laws, seen.laws, followed, expected, half)
    return expected, half


def _against_peers(
    model: Model, seen: Prediction, culprit: Flags, half: Floats
) -> tuple[Floats, Floats]:
    """Where only its peers show a culprit to be off, expect what they imply."""
    steps, peers = seen.steps, model.fit.peers
    deviations, deviation = steps.apart, 1 / peers.diagonal(-peers.shape[1])
    apart = culprit & (np.abs(deviations) > BAND) & (np.abs(steps.residual) <= half)
    implied = steps.level - deviations * deviation
    return np.where(apart, implied, steps.predicted), np.where(apart, BAND * deviation, half)


def _show_laws(
    laws: Laws, check: LawCheck, followed: Flags, expected: Floats, half: Floats
) -> None:
    """Write in what the laws expect, unless one holds only because it has followed a fault."""
    holds = np.abs(check.residual) <= BAND
    shown = check.known & (laws.probation <= 0)[:, None] & ~(followed.T[laws.targets] & holds)
    law, row = np.nonzero(shown)
    width = BAND * laws.scale[:, 0] * np.minimum(laws.noise / laws.error, 1)
    foretold = laws.centre[:, :1] + laws.scale[:, :1] * check.predicted
    expected[row, laws.targets[law]] = foretold[shown]
    half[row, laws.targets[law]] = (width[:, None] * check.deviation)[shown]
