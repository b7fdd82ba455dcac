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
    error: Pairs = {}
    if errors:
        error = _entries(errors.variables, errors.values, _largest(errors.values))
    if relations is None:
        return LeadingPairs(error, {}, {})
    variables, strongest = relations.variables, _largest(relations.strength)
    c_inv = _entries(variables, relations.c_inv, strongest)
    return LeadingPairs(error, c_inv, _entries(variables, relations.strength, strongest))


def _largest(matrix: Floats) -> list[tuple[int, int]]:
    index = np.arange(len(matrix))
    first, second = (index[:, np.newaxis] < index).nonzero()
    leading = np.argsort(-np.abs(matrix[first, second]), kind="stable")[:LEADING_PAIRS]
    return list(zip(first[leading].tolist(), second[leading].tolist(), strict=True))


def _entries(variables: tuple[str, ...], matrix: Floats, cells: list[tuple[int, int]]) -> Pairs:
    return {(variables[i], variables[j]): float(matrix[i, j]) for i, j in cells}
