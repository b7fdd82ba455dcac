"""Finds laws in recent history, and keeps those that beat a linear model on unseen readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rkhm_stream.monitor.columns import Indices, filled
from rkhm_stream.monitor.learned.laws import INPUTS, LEAST_ERROR, LONGEST_DELAY, REACH, Laws, terms
from rkhm_stream.readings import Floats

FEWEST_READINGS = 256
MOST_VARIABLES = 256  # the search costs the square of this
MOST_FOR_PAIRS = 64  # trying every product of two costs the cube
MOST_CANDIDATES = 512  # delayed copies of the variables
MOST_LAWS = 32
HEAVIEST_TAIL = 1.3  # root mean square over `_size`; a law that often fails badly is no law
WORTHWHILE = 0.5  # a law's error must be under this share of its rival's


def improved(laws: Laws, values: Floats, trusted: Floats, probation: int) -> Laws:
    """Return `laws` with those found in (n, m) values added, or put in place of worse ones.

    Rows whose (n,) `trusted` weight is low belong to incidents, and are left out.
    """
    gaps = np.isnan(values)
    values = filled(values)
    rows = (
        np.flatnonzero(
            np.lib.stride_tricks.sliding_window_view(trusted, LONGEST_DELAY + 1).min(1) > 0.5
        )
        + LONGEST_DELAY
    )
    if len(rows) < FEWEST_READINGS:
        return laws
    lively = (values[rows] != values[rows - 1]).mean(0) > 0.5
    usable = np.flatnonzero(lively & (gaps.mean(0) < 0.25))[:MOST_VARIABLES]
    if not len(usable):
        return laws
    low, centre, high = np.quantile(values[rows][:, usable], [0.025, 0.5, 0.975], axis=0)
    scale = np.maximum((high - low) / 4, 1e-150)
    z = np.clip((values[:, usable] - centre) / scale, -REACH, REACH).T.astype(np.float32)
    m = len(usable)
    delays = min(LONGEST_DELAY + 1, MOST_CANDIDATES // m)
    candidates = np.vstack([z[:, rows - delay] for delay in range(delays)])
    cut = len(rows) * 3 // 4
    chosen = _choose_inputs(candidates[:, :cut], m)

    places = np.hstack([np.arange(m)[:, None], chosen])
    known = ~np.vstack([gaps.T[usable][:, rows - d] for d in range(delays)])[places].any(1)
    regressors, targets = terms(candidates[chosen]) * known[:, None], candidates[:m] * known
    missed = targets - _fitted(regressors, targets, cut)
    error = _size(missed[:, cut:], known[:, cut:])
    tail = np.sqrt(np.square(missed).sum(1) / np.maximum(known.sum(1), 1)) / _size(missed, known)
    rival = _size(_linear_residuals(candidates[: 2 * m], cut) * known[:, cut:], known[:, cut:])
    present = np.full(values.shape[1], np.inf)
    present[laws.targets] = laws.error * laws.scale[:, 0]
    share = error / np.minimum(rival, present[usable] / scale)
    share[tail > HEAVIEST_TAIL] = np.inf
    best = np.argsort(share, kind="stable")[:MOST_LAWS]
    best = best[(share[best] < WORTHWHILE) & (known[best, cut:].mean(1) > 0.25)]

    waiting = np.full(values.shape[1], float(probation))
    waiting[laws.targets] = laws.probation
    kept = regressors[best].astype(np.float64)
    found = replace(
        Laws.none(),
        columns=usable[places[best] % m],
        delays=places[best] // m,
        centre=centre[places[best] % m],
        scale=scale[places[best] % m],
        gram=kept @ kept.transpose(0, 2, 1),
        moment=(kept @ targets[best, :, None])[:, :, 0],
        error=error[best],
        noise=error[best],
        probation=waiting[usable[best]],
        upsets=np.zeros(len(best)),
    ).solved()
    merged = found.plus(laws.only(~np.isin(laws.targets, found.targets)))
    return merged.only(np.arange(len(merged)) < MOST_LAWS)


def _choose_inputs(candidates: Floats, m: int) -> Indices:
    """Return (m, INPUTS) candidates for each of the first m: greedily, by what each explains."""
    n = candidates.shape[1]
    centred = candidates - candidates.mean(1, keepdims=True)
    straight = _unit(centred)
    curves = [straight]
    for curve in (np.abs(candidates), np.sin(1.5 * candidates)):
        curve -= curve.mean(1, keepdims=True)
        for earlier in curves:
            curve -= earlier * np.einsum("in,in->i", curve, earlier)[:, None]
        curves.append(_unit(curve))
    targets, own = candidates[:m], np.arange(m)
    residual, chosen = centred[:m], np.zeros((m, 0), np.intp)
    spanned: list[Floats] = []
    novel = np.ones((m, len(candidates)))
    squares = straight * straight
    for turn in range(INPUTS):
        # A line counts by the part of it that the chosen inputs do not already give.
        gain = np.square(residual @ straight.T) / np.maximum(novel, 1e-4)
        for curve in curves[1:]:
            gain += np.square(residual @ curve.T)
        product = np.zeros_like(gain)
        for factor in straight[chosen.T]:
            explained = np.square((residual * factor) @ straight.T)
            product = np.maximum(product, explained / (np.square(factor) @ squares.T + 1e-3 / n))
        gain += product
        if m <= MOST_FOR_PAIRS and turn < INPUTS - 1:
            gain[:, : 2 * m] = np.maximum(gain[:, : 2 * m], _pair_gain(residual, straight[: 2 * m]))
        gain[own[:, None], np.hstack([own[:, None], chosen])] = -1
        chosen = np.hstack([chosen, gain.argmax(1)[:, None]])
        if turn < INPUTS - 1:
            line = straight[chosen[:, -1]]
            for earlier in spanned:
                line -= earlier * np.einsum("in,in->i", line, earlier)[:, None]
            spanned.append(_unit(line))
            novel -= np.square(spanned[-1] @ straight.T)
            residual = targets - _fitted(terms(candidates[chosen]), targets, n)
    return chosen


def _pair_gain(residual: Floats, factors: Floats) -> Floats:
    """Return what each factor explains of each residual in its best product with another."""
    squares = factors * factors
    size = squares @ squares.T + 1e-3 / factors.shape[1]
    np.fill_diagonal(size, np.inf)
    gain = np.zeros((len(residual), len(factors)))
    for target, row in enumerate(residual):
        explained = np.square((factors * row) @ factors.T) / size
        explained[:, target] = 0
        gain[target] = explained.max(1)
    return gain


def _fitted(regressors: Floats, targets: Floats, cut: int) -> Floats:
    """Fit on the first `cut` readings, and predict them all."""
    seen = regressors[:, :, :cut]
    gram = (seen @ seen.transpose(0, 2, 1)).astype(np.float64) + 0.03 * np.eye(seen.shape[1])
    weights = np.linalg.solve(gram, seen @ targets[:, :cut, None]).astype(regressors.dtype)
    fitted: Floats = (weights.transpose(0, 2, 1) @ regressors)[:, 0]
    return fitted


def _linear_residuals(both: Floats, cut: int) -> Floats:
    """Predict each variable after `cut` from all the others and the whole previous reading."""
    centred = both - both[:, :cut].mean(1, keepdims=True, dtype=np.float64)
    precision = np.linalg.inv(centred[:, :cut] @ centred[:, :cut].T + 0.03 * np.eye(len(both)))
    m = len(both) // 2
    residuals: Floats = precision[:m] @ centred[:, cut:] / precision.diagonal()[:m, None]
    return residuals


def _size(residuals: Floats, known: Floats) -> Floats:
    """Return each row's deviation, from its mean absolute value, which outliers sway less."""
    mean = np.abs(residuals).sum(1, dtype=np.float64) / np.maximum(known.sum(1), 1)
    size: Floats = np.maximum(np.sqrt(np.pi / 2) * mean, LEAST_ERROR)
    return size


def _unit(rows: Floats) -> Floats:
    unit: Floats = rows / np.sqrt(np.einsum("in,in->i", rows, rows) + 1e-6)[:, None]
    return unit
