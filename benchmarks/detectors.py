"""The product and its peers, each as a function from a case to its output."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.cases import Case
from benchmarks.plain import plain
from rkhm_stream import Monitor
from rkhm_stream.readings import Flags, Floats

FIRST_TIME = np.datetime64("2024-01-01T00:00:00")
SHINGLE = 4
WARM_UP, REFRESH, CALM = 64, 32, 5  # of the peers, in readings


@dataclass(frozen=True)
class Output:
    """The (n,) score and alert, and the (n, m) blame, of a case's judged rows."""

    score: Floats
    alert: Flags
    blame: Floats


Detector = Callable[[Case], Output]


def product(case: Case, blame_by: str = "score", **model: str) -> Output:
    names = [f"v{number}" for number in range(case.values.shape[1])]
    freeze_after = case.start if case.freeze else None
    monitor = Monitor(settings={"model": model}, variables=names, freeze_after=freeze_after)
    times = FIRST_TIME + case.step_seconds * np.arange(len(case.values))
    times, values = case.log or (times, case.values)
    verdicts, judged = monitor.observe_many(values, times), slice(case.start, None)
    unread = np.zeros(len(values))
    columns = [verdicts.get(f"{blame_by}.{name}", unread) for name in names]
    blame = np.nan_to_num(np.column_stack(columns))
    score = np.nan_to_num(verdicts["score"]) if blame_by == "score" else _size(blame)
    return Output(score[judged], verdicts["alert"][judged], blame[judged])


def linear(case: Case, kind: str) -> Output:
    """Running z-scores, Mahalanobis distances or VAR(1) residuals."""
    rows, m = case.values.shape
    pairs = np.hstack([case.values, np.vstack([case.values[:1], case.values[:-1]])])
    pairs -= pairs[0]
    count, total, products = WARM_UP, pairs[:WARM_UP].sum(0), pairs[:WARM_UP].T @ pairs[:WARM_UP]
    blame = np.zeros((rows, m))
    for row in range(WARM_UP, rows, REFRESH):
        block, mean = pairs[row : row + REFRESH], total / count
        covariance = products / count - np.outer(mean, mean)
        spread = np.sqrt(np.maximum(covariance.diagonal(), 0))
        spread[spread < 1e-9] = 1
        correlation = covariance / np.outer(spread, spread) + 0.01 * np.eye(2 * m)
        blame[row : row + REFRESH] = _errors((block - mean) / spread, correlation, kind) ** 2
        if not case.freeze or row + REFRESH <= case.start:
            count, total = count + len(block), total + block.sum(0)
            products += block.T @ block
    return _with_alerts(case, _size(blame), blame)


def two_residuals(case: Case) -> Output:
    score, alert, blame = plain(case)
    return Output(score[case.start :], alert[case.start :], blame[case.start :])


def new_forest(variables: int) -> Any:
    """Random Cut Forest with 30 trees of 256 shingles, on one core."""
    from krcf import RandomCutForest

    shape = {"dimensions": variables, "shingle_size": SHINGLE, "num_trees": 30, "sample_size": 256}
    options: Any = shape | {"random_seed": 1, "parallel_execution_enabled": False}
    return RandomCutForest(options)


def forest(case: Case) -> Output:
    values = case.values
    if values.min() < 0 or values.max() > 1.001:  # it needs the variables on one scale
        values = values / np.maximum(values[: case.start].std(0), 1e-9)
    model, blame = new_forest(values.shape[1]), np.zeros(values.shape)
    for row, reading in enumerate(values.tolist()):
        if row >= case.start // 3:
            parts = model.attribution(reading)
            blame[row] = np.add(parts["high"], parts["low"]).reshape(SHINGLE, -1).sum(0)
        if not case.freeze or row < case.start:
            model.update(reading)
    return _with_alerts(case, blame.sum(1), blame)


def _size(errors: Floats) -> Floats:
    return np.asarray(lfilter([0.2], [1, -0.8], np.sqrt(errors.mean(1))))


def _errors(z: Floats, correlation: Floats, kind: str) -> Floats:
    m = z.shape[1] // 2
    errors = z[:, :m]
    if kind == "mahalanobis":
        variances, axes = np.linalg.eigh(correlation[:m, :m])
        errors = errors @ (axes / np.sqrt(variances)) @ axes.T
    elif kind == "var":
        weights = np.linalg.solve(correlation[m:, m:], correlation[m:, :m])
        variances = (correlation[:m, :m] - correlation[:m, m:] @ weights).diagonal()
        errors = (errors - z[:, m:] @ weights) / np.sqrt(variances)
    return errors


def _with_alerts(case: Case, score: Floats, blame: Floats) -> Output:
    """A peer alerts a little above the 99th percentile of its last 10,000 scores."""
    high = np.zeros(len(score), bool)
    for row in range(case.start, len(score), 256):
        end = case.start if case.freeze else row
        middle, tail = np.quantile(score[max(case.start // 3, end - 10_000) : end], [0.5, 0.99])
        high[row : row + 256] = score[row : row + 256] > tail + 0.2 * (tail - middle)
    alert = np.convolve(high, np.ones(CALM))[: len(high)] > 0
    return Output(score[case.start :], alert[case.start :], blame[case.start :])


DETECTORS: dict[str, Detector] = {
    "default": product,
    "by-error": partial(product, blame_by="error"),
    "paper": partial(product, kind="paper"),
    "plain": two_residuals,
    "zscore": partial(linear, kind="zscore"),
    "mahalanobis": partial(linear, kind="mahalanobis"),
    "var": partial(linear, kind="var"),
    "forest": forest,
}
