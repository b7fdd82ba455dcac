"""Chooses the few candidates that each variable depends on, linearly or not."""

from __future__ import annotations

import numpy as np

from rkhm_stream.readings import Flags, Floats

DRIVERS = 4
USEFUL = 0.93  # a further driver must leave under this share of the error
LEAST_ERROR = 0.01  # of the target's deviation: rounding alone must not break an exact law
MOST_FOR_PAIRS = 64  # variables; trying every product of two costs the cube
QUICK_ANCHORS, AT_ONCE = 32, 3


def choose_drivers(candidates: Floats, barred: Flags, cut: int) -> tuple[list[list[int]], Floats]:
    """For each of the first m rows of `candidates`, choose others that are not `barred`.

    The next m rows, if any, are their last values. Return the rows that are of use, and the
    errors of a quick fit to those on the columns from `cut` on.
    """
    m = len(barred)
    targets, own = candidates[:m], np.arange(m)
    last = candidates[m : 2 * m] if len(candidates) > m else 0 * targets
    lines, bent = _unit(candidates[:, :cut]), np.sin(1.5 * candidates[:, :cut])
    shapes = _unit(np.abs(lines)), _unit(bent - lines * (bent * lines).sum(1, keepdims=True))
    chosen, errors, spanned = np.zeros((m, 0), np.intp), [], [_unit(last[:, :cut])]
    novel = 1 - np.square(spanned[0] @ lines.T)
    residual = _quick_fit(targets, last, candidates[chosen], cut)
    for turn in range(max(min(DRIVERS, int((~barred).sum(1).min()) - 1), 1)):
        left = residual[:, :cut]
        # A line counts by the part of it that the chosen drivers do not already give.
        gain = np.square(left @ lines.T) / np.maximum(novel, 1e-4)
        gain += sum(np.square(left @ shape.T) for shape in shapes)
        products = np.zeros_like(gain)
        for factor in lines[chosen.T]:
            explained = np.square((left * factor) @ lines.T)
            products = np.maximum(products, explained / (factor**2 @ (lines**2).T + 1e-3 / cut))
        if turn < DRIVERS - 1 and m <= MOST_FOR_PAIRS:
            products[:, : 2 * m] = np.maximum(
                products[:, : 2 * m], _pair_gain(left, lines[: 2 * m])
            )
        gain = np.where(barred, -0.5, gain + products)
        gain[own[:, None], np.hstack([own[:, None], chosen])] = -1
        chosen = np.hstack([chosen, gain.argmax(1)[:, None]])
        line = lines[chosen[:, -1]]
        for earlier in spanned:
            line -= earlier * (line * earlier).sum(1, keepdims=True)
        spanned.append(_unit(line))
        novel -= np.square(spanned[-1] @ lines.T)
        residual = _quick_fit(targets, last, candidates[chosen], cut)
        errors.append(deviation(residual[:, cut:]))
    best = (np.array(errors) / USEFUL ** np.arange(len(errors))[:, None]).argmin(0)
    useful = [row[: turn + 1] for row, turn in zip(chosen.tolist(), best, strict=True)]
    return useful, np.array(errors)[best, own]


def deviation(residuals: Floats) -> Floats:
    """Return each row's, from its mean absolute value, which outliers sway less."""
    size: Floats = np.sqrt(np.pi / 2) * np.abs(residuals).mean(-1, dtype=float)
    return np.maximum(size, LEAST_ERROR)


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


def _quick_fit(targets: Floats, last: Floats, drivers: Floats, cut: int) -> Floats:
    """Return (m, n) residuals of kernel fits to (m, d, n) drivers, with rows as anchors."""
    # A few at a time, so that their features stay in the processor's cache.
    parts = [slice(first, first + AT_ONCE) for first in range(0, len(targets), AT_ONCE)]
    fits = [_kernel_fit(targets[part], last[part], drivers[part], cut) for part in parts]
    return np.concatenate(fits, dtype=targets.dtype)


def _kernel_fit(targets: Floats, last: Floats, drivers: Floats, cut: int) -> Floats:
    parts = [np.ones_like(targets[:, None]), last[:, None], drivers]
    if width := drivers.shape[1]:
        anchors = drivers[:, :, : cut : -(-cut // QUICK_ANCHORS)].mT
        distance = -2 * anchors @ drivers
        distance += np.square(anchors).sum(2, keepdims=True)
        distance += np.square(drivers).sum(1, keepdims=True)
        distance *= -0.7 / width**1.5
        parts.append(np.exp(distance, distance))
    features = np.concatenate(parts, 1, dtype=float)
    seen = features[:, :, :cut]
    gram = seen @ seen.mT + 1e-4 * np.eye(seen.shape[1])
    slopes = np.linalg.solve(gram, seen @ targets[:, :cut, None])
    residual: Floats = targets - (slopes.mT @ features)[:, 0]
    return residual


def _unit(rows: Floats) -> Floats:
    rows = rows - rows.mean(1, keepdims=True)
    unit: Floats = rows / np.sqrt(np.square(rows).sum(1, keepdims=True) + 1e-6)
    return unit
