"""The few pairs of variables that get series: all of them would be m^2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rkhm_stream.monitor.verdicts import ErrorMatrix, Relations
from rkhm_stream.readings import Floats

LEADING_PAIRS = 5  # what one panel can show; the API has the whole matrices

Pairs = dict[tuple[str, str], float]


class LeadingPairs(NamedTuple):
    error: Pairs
    c_inv: Pairs
    strength: Pairs


def leading_pairs(errors: ErrorMatrix | None, relations: Relations | None) -> LeadingPairs:
    """Return the largest off-diagonal errors, and the strongest relations."""
    error = _largest(errors.variables, errors.values, errors.values) if errors else {}
    if relations is None:
        return LeadingPairs(error, {}, {})
    variables, strength = relations.variables, relations.strength
    c_inv = _largest(variables, strength, relations.c_inv)
    return LeadingPairs(error, c_inv, _largest(variables, strength, strength))


def _largest(variables: tuple[str, ...], rank_by: Floats, matrix: Floats) -> Pairs:
    index = np.arange(len(variables))
    first, second = (index[:, np.newaxis] < index).nonzero()
    leading = np.argsort(-np.abs(rank_by[first, second]), kind="stable")[:LEADING_PAIRS]
    return {
        (variables[i], variables[j]): float(matrix[i, j])
        for i, j in zip(first[leading].tolist(), second[leading].tolist(), strict=True)
    }
