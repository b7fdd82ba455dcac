"""Finds the variables that have a law in a sample of the past, and fits it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rkhm import Gaussian
from rkhm.basis import Basis
from rkhm.readout import ReadOut, ReadOuts
from rkhm_stream.monitor.columns import Indices, clipped, nan_to_zero
from rkhm_stream.monitor.predictors.drivers import DRIVERS, choose_drivers, deviation
from rkhm_stream.readings import Floats

FIRST_RANK, MAX_RANK = 48, 56  # directions; the rest are for where the system goes later
REACH = 8.0  # deviations; an absurd input stays harmless
# A law must leave under this share of the linear error on readings held out. A quick fit, which
# only chooses the drivers, must be PROMISING.
WORTHWHILE, PROMISING = 0.5, 0.7
HEAVIEST_TAIL = 5.0  # times the error, in one reading of 100: a law must seldom fail badly
MOST_CANDIDATES, MOST_LAWS = 384, 12  # the search costs the square of the first
FEWEST = 192  # readings to fit to


@dataclass
class FittedLaw:
    """`columns`, `delays`, `centre` and `scale` describe the target, and then its inputs.

    Those are DRIVERS places, of which the kernel sees the used ones, and the target's last value.
    An unused place has an infinite scale. The errors are in the target's deviations.
    """

    columns: Indices
    delays: Indices
    centre: Floats
    scale: Floats
    readout: ReadOut
    error: float
    least_error: float  # on the sample: a quiet hour must not make a law look better than it is

    @property
    def target(self) -> int:
        return int(self.columns[0])

    @property
    def drivers(self) -> list[int]:
        inputs = self.columns[1 : 1 + self.readout.anchors.shape[1]].tolist()
        return [column for column in dict.fromkeys(inputs) if column != self.target]

    def refitted(self, sample: Floats, delays: int) -> FittedLaw:
        """Return the law on a basis that has grown to cover the sample."""
        rows = np.arange(delays, sample.shape[1])[:, None] - self.delays
        z = ((sample[:, rows, self.columns] - self.centre) / self.scale).reshape(-1, DRIVERS + 2)
        z, width = clipped(z[~np.isnan(z).any(1)], REACH), self.readout.anchors.shape[1]
        if len(z) < FEWEST:
            return self
        return replace(self, readout=_read_out(self.readout.basis(MAX_RANK), z, width))


def search(sample: Floats, delays: int, besides: Sequence[FittedLaw] = ()) -> list[FittedLaw]:
    """Return the laws in (snippets, rows, m) values, the first `delays` rows being their past.

    With `besides`, return second laws of those targets, from other drivers.
    """
    flat = sample.reshape(-1, sample.shape[2])
    read, moves = (~np.isnan(flat)).sum(0), (np.abs(np.diff(flat, axis=0)) > 0).sum(0)
    usable = np.flatnonzero((read > 0.75 * read.max()) & (moves > 0.3 * read))[
        : MOST_CANDIDATES // 2
    ]
    if (m := len(usable)) * (delays + 1) < 2:
        return []
    low, centre, high = np.nanquantile(flat[:, usable], [0.025, 0.5, 0.975], axis=0)
    scale = np.maximum((high - low) / 4, 1e-150)
    table, cut = _table(clipped((sample[:, :, usable] - centre) / scale, REACH), delays)
    if cut < FEWEST or len(table) - cut < FEWEST / 4:
        return []
    candidates: Any = np.ascontiguousarray(nan_to_zero(table).T, np.float32)  # twice as fast
    rivals = _linear_errors(candidates[: 2 * m].astype(float), m, cut)
    barred = np.zeros((m, m), bool)
    for law in besides:
        barred[usable == law.target] = np.isin(usable, law.drivers)
    chosen, errors = choose_drivers(candidates, np.tile(barred, len(candidates) // m), cut)
    laws, shares = [], np.where(barred.any(1) | (not besides), errors / rivals, np.inf)
    for target in np.argsort(shares, kind="stable")[:MOST_LAWS].tolist():
        if shares[target] > PROMISING + np.isnan(table).mean() * DRIVERS:  # holes blur both fits
            break
        width = len(chosen[target])
        places = np.array(
            [target, *chosen[target], *[target] * (DRIVERS - width), target + m * bool(delays)]
        )
        used = np.append(np.arange(DRIVERS + 1) <= width, bool(delays))
        own = table[:, places] * used
        whole = ~np.isnan(own).any(1)
        if found := _fit(own[whole], width, int(whole[:cut].sum()), rivals[target]):
            columns, (readout, error) = places % m, found
            scales = np.where(used, scale[columns], np.inf)
            laws.append(
                FittedLaw(
                    usable[columns], places // m, centre[columns], scales, readout, error, error
                )
            )
    return laws


def _table(z: Floats, delays: int) -> tuple[Floats, int]:
    """Return rows of the variables and their delayed copies, and where the held-out ones begin."""
    m = z.shape[2]
    lags = range(min(delays + 1, MOST_CANDIDATES // m))
    table = np.concatenate([z[:, delays - lag : z.shape[1] - lag] for lag in lags], 2)
    held_out = np.repeat(np.arange(len(z)) % 4 == 3, table.shape[1])
    table = table.reshape(len(held_out), -1)
    kept = ~np.isnan(table[:, : 2 * m]).any(1)
    if kept.mean() < 0.5:  # a stream with holes has few whole rows
        kept = np.isnan(table).mean(1) < 0.3
    return np.vstack([table[kept & ~held_out], table[kept & held_out]]), int(
        (kept & ~held_out).sum()
    )


def _fit(z: Floats, width: int, cut: int, rival: float) -> tuple[ReadOut, float] | None:
    """Choose the kernel's width on the rows before `cut`, by the error on those after it."""
    if cut < FEWEST or len(z) - cut < FEWEST / 8:
        return None
    trials, inputs = [], np.vstack([np.ones(len(z)), z.T[1:]])[None]
    for gamma in (2 / width**1.5, 0.5 / width**2):  # for kinks and modes; for products
        basis = Basis(Gaussian(gamma), 1, FIRST_RANK)
        missed = z[:, 0] - ReadOuts([_read_out(basis, z[:cut], width)])(inputs)[0][0]
        trials.append((float(deviation(missed[cut:])), np.abs(missed), basis))
    error, missed, basis = min(trials, key=lambda trial: trial[0])
    usual, rare = np.quantile(missed, [0.9, 0.99]).tolist()
    noisiest = max(error, usual / 1.64)  # a machine at rest has no noise, and lowers the mean
    if error > WORTHWHILE * rival or rare > HEAVIEST_TAIL * noisiest:
        return None
    return _read_out(basis, z, width), noisiest


def _read_out(basis: Basis, z: Floats, width: int) -> ReadOut:
    return ReadOut.fit(basis, z[:, 1 : 1 + width], z[:, 1:], z[:, 0])


def _linear_errors(both: Floats, m: int, cut: int) -> Floats:
    """Predict each variable after `cut` from all the others and the whole previous reading."""
    centred = both - both[:, :cut].mean(1, keepdims=True)
    precision = np.linalg.inv(centred[:, :cut] @ centred[:, :cut].T + 1e-3 * np.eye(len(both)))
    return deviation(precision[:m] @ centred[:, cut:] / precision.diagonal()[:m, None])
