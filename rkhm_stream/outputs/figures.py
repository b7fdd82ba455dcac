"""The numbers behind the figures that both pages have, rounded to what a figure can show."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.monitor.verdicts import ErrorMatrix, Law, Relations
from rkhm_stream.outputs.groups import Group, groups
from rkhm_stream.outputs.messages import Message, nullable
from rkhm_stream.outputs.peaks import never_retracted
from rkhm_stream.outputs.wording import ShortNames, group_sentence, law_sentence
from rkhm_stream.phrases import MOST_SCALED_DIGITS, unit_for
from rkhm_stream.readings import Floats, Times

MOST_VARIABLES = 60  # rows of a heat map whose names can still be read
MOST_GROUPS = MOST_LAWS = 6  # about a screen of each
LAW_POINTS = 256
DIGITS = 3


def trace(name: str, names: ShortNames, rate: bool, lines: Mapping[str, Floats]) -> Message:
    """Return one variable's lines in one unit, with the digits for a narrow band: 1e9 ± 1."""
    table = np.array(list(lines.values()))
    known = np.abs(table[np.isfinite(table)])
    widths = np.fmax.reduce(table) - np.fmin.reduce(table)
    apart = np.isfinite(widths) & (widths > 0)
    digits = 2 * DIGITS
    if apart.any():
        ratio = np.median(np.fmax.reduce(np.abs(table))[apart] / widths[apart])
        digits = DIGITS + math.ceil(math.log10(max(ratio, 1)))
    # A third, so that an axis up to 1,500 does not read 0.5k, 1k, 1.5k.
    size = known.max(initial=0) / 3 if digits <= MOST_SCALED_DIGITS + DIGITS else 0
    unit = unit_for(size, name, rate)
    scaled = dict(zip(lines, significant(table / unit.size, digits), strict=True))
    return {"name": names[name], "fullName": name, "unit": unit.symbol, **scaled}


def law_figures(
    laws: Sequence[Law], names: ShortNames, counters: Container[str], points: int
) -> list[Message]:
    """Return each law in words. The first get plots, as far as the `points` go."""
    figures = []
    for law in laws[:MOST_LAWS]:
        plot = None
        if points > 0 and np.isfinite(law.implied).any():
            rows = np.flatnonzero(never_retracted(law.times))[-min(points, LAW_POINTS) :]
            lines = {"value": law.values[rows], "expected": law.implied[rows]}
            plot = trace(law.variable, names, law.variable in counters, lines)
            plot["times"] = milliseconds(law.times[rows])
        figures.append({"sentence": law_sentence(law, names), "plot": plot})
        points -= LAW_POINTS
    return figures


def relations_figure(relations: Relations, names: ShortNames, most: int) -> Message:
    """Return the groups, and matrices of `most` variables in which each group is a block."""
    found, variables = groups(relations), [names[name] for name in relations.variables]
    most = min(most, MOST_VARIABLES)
    shown = _by_group(found, len(variables), most)
    return {
        "groups": [
            {
                "sentence": group_sentence(group, variables),
                "size": len(group.members),
                "together": [variables[member] for member in group.together[:most]],
                "opposite": [variables[member] for member in group.opposite[:most]],
            }
            for group in found[:MOST_GROUPS]
        ],
        "variables": [variables[column] for column in shown],
        "of": len(variables),
        "c_inv": significant(relations.c_inv[np.ix_(shown, shown)]),
        "strength": nullable(relations.strength[np.ix_(shown, shown)].round(2)),
    }


def error_figure(errors: ErrorMatrix, names: ShortNames) -> Message:
    shown = greatest(np.nan_to_num(np.diag(errors.values)), MOST_VARIABLES)
    return {
        "variables": [names[errors.variables[column]] for column in shown],
        "of": len(errors.variables),
        "values": significant(errors.values[np.ix_(shown, shown)]),
    }


def milliseconds(times: Times) -> list[float]:
    whole, rest = np.divmod(times, 1_000_000)
    return list((times / 1e6 if rest.any() else whole).tolist())


def significant(values: Floats, digits: int = DIGITS) -> list[Any]:
    """
    >>> significant(np.array([0.012345, 98765.0, np.nan]))
    [0.0123, 98800.0, None]
    """
    rounded = [float(f"{value:.{digits}g}") for value in values.ravel().tolist()]
    return nullable(np.reshape(rounded, values.shape))


def greatest(sizes: Floats, count: int) -> NDArray[np.intp]:
    """Return the indices of the `count` greatest, in their own order."""
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def _by_group(found: list[Group], width: int, most: int) -> NDArray[np.intp]:
    """Where not all variables fit, each of the groups that are told gets a share."""
    share = width if width <= most else max(most // MOST_GROUPS, 2)
    leading = [member for group in found for member in group.members[:share]]
    return np.array(list(dict.fromkeys([*leading, *range(width)]))[:most], np.intp)
