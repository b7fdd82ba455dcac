"""The residuals of a prediction, in deviations, as far as they count."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rkhm_stream.monitor.columns import row_max
from rkhm_stream.monitor.judging.prediction import Prediction
from rkhm_stream.monitor.learned import laws
from rkhm_stream.monitor.learned.calibration import LEVEL, STEP
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.readings import Flags, Floats
from rkhm_stream.settings.monitor import ModelSettings

JUMP = 2  # after LEVEL and STEP, among the squares
OF_LAW, OF_PEERS, OF_STEP = range(3)  # the strains, in the order of their views
STRAIN_RATES = (laws.STRAIN_RATE,), (0.1,), (0.05,)
LOUDEST_STRAIN = 8.0  # deviations; a strain is about what lasts, so one reading must not raise it
PAPER_DEVIATION = 0.5  # of the paper's residual on a healthy variable, roughly


@dataclass(frozen=True)
class Residuals:
    """n readings of m variables."""

    squares: Floats  # (3, n, m): LEVEL, STEP and JUMP
    strains: Floats  # (n, 3, m) sizes, to be averaged for each variable on its own
    counted: Flags

    @classmethod
    def of(cls, model: Model, seen: Prediction, settings: ModelSettings) -> Residuals:
        fit, steps, jobs = model.fit, seen.steps, seen.jobs
        n, m = steps.level.shape
        squares, strains, counted = np.empty((3, n, m)), np.zeros((n, 3, m)), seen.seen
        if settings.kind == "paper":
            squares[:] = seen.paper_error / PAPER_DEVIATION**2
        else:
            np.matmul(steps.level, fit.whitening, out=squares[LEVEL])
            np.divide(steps.residual, steps.deviation, out=squares[STEP])
            np.divide(seen.jump, np.sqrt(model.jump_variance), out=squares[JUMP])
            squares *= squares
            strains[:, OF_PEERS] = capped(np.abs(steps.apart), LOUDEST_STRAIN)
        if jobs is not None:
            squares = np.where(jobs.busy, np.square(jobs.beyond), squares)
            counted = counted | jobs.busy
        if seen.muted is not None:
            counted = counted & ~seen.muted
        if seen.laws is not None:
            _apply_laws(model.laws, seen.laws, squares, strains[:, OF_LAW])
        if settings.preset == "plant":
            strains[:, OF_STEP] = capped(np.sqrt(squares[STEP]), LOUDEST_STRAIN)
        return cls(squares, strains, counted)


def capped(sizes: Floats, most: float) -> Floats:
    """Scale down in place the rows that exceed `most`, which keeps their variables' order."""
    sizes *= most / np.maximum(row_max(sizes), most)[:, None]
    return sizes


def _apply_laws(known: laws.Laws, check: laws.LawCheck, squares: Floats, strain: Floats) -> None:
    """What its law foretold is no surprise, however badly the linear part predicts it."""
    heard = known.probation <= 0
    targets, size = known.targets[heard], np.abs(check.residual[heard]).T
    strain[:, targets] = np.minimum(size, laws.LOUDEST)
    excused = np.where(check.known[heard].T, np.square(size + 1), np.inf)
    squares[:, :, targets] = np.minimum(squares[:, :, targets], excused)
