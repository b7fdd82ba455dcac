"""The matrix-valued error of a reading, and the pairs of variables that it shows have parted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.verdicts import ErrorMatrix
from rkhm_stream.readings import Flags, Floats

RELATED = 0.7  # the correlation from which two variables are said to move together
PARTED = 3.5  # deviations of their difference, or of a law's residual
MOST_PAIRS = 3
DISPLACED = 2.5  # deviations


def displaced(model: Model, seen: Prediction, blame: Floats) -> Flags:
    """Return the readings whose most blamed variable has been far from its level, and still is."""
    size = np.minimum(np.abs(seen.drift), np.abs(seen.steps.level)) * ~model.fit.constant
    far: Flags = (size > DISPLACED * model.fit.level_deviation)[
        np.arange(len(size)), blame.argmax(1)
    ]
    return far


def error_diagonals(seen: Prediction, kind: str) -> Floats:
    """Return the (n, m) diagonals of `error_matrix`, for all the readings at once."""
    paper = seen.paper_error
    return paper if kind == "paper" else paper + np.square(seen.steps.residual)


@dataclass(frozen=True)
class Residual:
    """What one reading's error needs, standardised. `linear` is NaN where it was not read."""

    previous: Floats
    current: Floats
    linear: Floats

    @classmethod
    def of(cls, seen: Prediction, row: int) -> Residual:
        previous = seen.z[row - 1] if row % len(seen.z) else seen.before.z
        linear = seen.steps.residual[row] + 0 * seen.values[row]
        return cls(previous.copy(), seen.z[row].copy(), linear)


def error_matrix(model: Model, residual: Residual, kind: str) -> ErrorMatrix:
    """Return the paper's error plus e e*, e being the residual of the values themselves."""
    paper = model.paper.error_matrix(residual.previous, residual.current)
    linear = np.outer(residual.linear, residual.linear)
    return ErrorMatrix(model.variables, np.nan_to_num(paper + linear * (kind != "paper")))


def parted_pairs(
    model: Model, seen: Prediction, row: int, culprit: int
) -> tuple[tuple[str, str], ...]:
    """Return the culprit paired with the variables that it follows, but not in this reading.

    With E the outer product of the level residuals, a pair is off by E_ii + E_jj - 2 E_ij.
    """
    fit, level = model.fit, seen.steps.level[row] / model.fit.level_deviation
    m = len(level)
    covariance = fit.residuals[m:, m:]
    spread = np.sqrt(covariance.diagonal()) + 1e-9
    correlation = covariance[culprit] / (spread * spread[culprit])
    usual = np.sqrt(2 * (1 - np.minimum(np.abs(correlation), 0.99)))
    apart = np.abs(level[culprit] - np.sign(correlation) * level) / usual
    parted = np.flatnonzero((np.abs(correlation) > RELATED) & (apart > PARTED) & seen.seen[row])
    others = parted[np.argsort(-apart[parted], kind="stable")].tolist()
    if seen.laws is not None:
        broken = (model.laws.targets == culprit) & (np.abs(seen.laws.residual[:, row]) > PARTED)
        others += [
            column for law in np.flatnonzero(broken).tolist() for column in model.laws.drivers(law)
        ]
    names = [model.variables[other] for other in dict.fromkeys(others) if other != culprit]
    return tuple((model.variables[culprit], name) for name in names[:MOST_PAIRS])
