"""The strongest simple peer: a whitened residual from the time of day, plus a one-step residual."""

from __future__ import annotations

import numpy as np
from scipy.signal import lfilter

from benchmarks.cases import Case
from rkhm_stream.readings import Flags, Floats

WAVES, RIDGE, CAP = 8, 0.02, 20
WARM_UP, REFRESH, MEMORY = 64, 32, 20_000  # readings
CALM = 5  # readings that end an alert


def plain(case: Case) -> tuple[Floats, Flags, Floats]:
    """Return every row's score, alert and blame."""
    level, white, step = _residuals(case)
    sizes = np.sqrt(np.square(np.clip([white, step], -CAP, CAP)).mean(2))
    score = _average(sizes.sum(0), 0.2)
    jump = level - _before(_average(level.clip(-CAP, CAP), 0.03))
    usual = np.cumsum(np.minimum(jump**2, 100), 0) / np.arange(1, len(jump) + 1)[:, None]
    return score, _alerts(case, score), step**2 + jump**2 / (_before(usual) + RIDGE)


def _residuals(case: Case) -> Floats:
    values, (rows, m) = case.values - case.values[0], case.values.shape
    days = np.arange(rows) * case.step_seconds / 86_400
    angles = 2 * np.pi * np.outer(days, np.arange(1, WAVES // 2 + 1))
    table = np.hstack([np.sin(angles), np.cos(angles), _before(values), values])
    now, found, first = slice(WAVES + m, None), np.zeros((3, rows, m)), table[:WARM_UP]
    count, total, products = float(WARM_UP), first.sum(0), first.T @ first
    for row in range(WARM_UP, rows, REFRESH):
        block, mean = table[row : row + REFRESH], total / count
        covariance = products / count - np.outer(mean, mean)
        spread = np.sqrt(np.maximum(covariance.diagonal(), 0))
        constant = spread < 1e-9 * (1 + np.abs(mean))
        spread[constant] = 1
        z = (block - mean) / spread
        z = np.where(constant, 10 * np.sign(z) * (np.abs(z) > 1e-7), z)
        joint = covariance / np.outer(spread, spread)
        np.fill_diagonal(joint, 1 + RIDGE)
        waves = np.arange(WAVES * (days[row] > 2))
        for view, given in (2, np.append(waves, WAVES + np.arange(m))), (0, waves):
            slopes = np.linalg.solve(joint[given][:, given], joint[given, now])
            error = z[:, now] - z[:, given] @ slopes
            left = joint[now, now] - joint[now, given] @ slopes
            found[view, row : row + REFRESH] = error / np.sqrt(left.diagonal())
        variances, axes = np.linalg.eigh(left)
        found[1, row : row + REFRESH] = error @ (axes / np.sqrt(variances.clip(RIDGE))) @ axes.T
        if not case.freeze or row + REFRESH <= case.start:
            keep = np.exp(-REFRESH / MEMORY)
            count, total = keep * count + len(block), keep * total + block.sum(0)
            products = keep * products + block.T @ block
    return found


def _alerts(case: Case, score: Floats) -> Flags:
    alert, calm = np.zeros(len(score), bool), CALM
    for row in range(256, len(score)):
        if row % 64 == 0 and not (case.freeze and row > case.start):
            middle, high = np.quantile(score[max(96, row - 30_000) : row], [0.5, 0.9])
        size = (score[row] - middle) / (3.5 * max(high - middle, 0.05))
        calm = 0 if size > (1 if calm >= CALM else 0.8) else calm + 1
        alert[row] = calm < CALM
    return alert


def _average(rows: Floats, rate: float) -> Floats:
    return np.asarray(lfilter([rate], [1, rate - 1], rows, axis=0))


def _before(rows: Floats) -> Floats:
    return np.vstack([rows[:1], rows[:-1]])
