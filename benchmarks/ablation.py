"""The default model without one of its parts, or with another value of a constant."""

from __future__ import annotations

from contextlib import ExitStack
from math import inf
from unittest.mock import patch

from benchmarks.cases import Case
from benchmarks.detectors import Output, product
from rkhm_stream.monitor.model import PREDICTORS
from rkhm_stream.monitor.predictors.base import Predictor
from rkhm_stream.monitor.predictors.laws import Laws
from rkhm_stream.monitor.predictors.level import Level
from rkhm_stream.monitor.predictors.routine import Routine
from rkhm_stream.monitor.predictors.stuck import Stuck


def _without(kind: type[Predictor]) -> dict[str, object]:
    others = [one for one in PREDICTORS["interaction"] if one is not kind]
    return {"model.PREDICTORS": PREDICTORS | {"interaction": others}}


# The names in rkhm_stream.monitor that each variant replaces.
VARIANTS: dict[str, dict[str, object]] = {
    "no basis": {"predictors.law_search.FIRST_RANK": 1, "predictors.law_search.MAX_RANK": 1},
    "no laws": _without(Laws),
    "no routine": _without(Routine),
    "no level": _without(Level),
    "no stuck": _without(Stuck),
    "no clock": {"clock.usable": lambda age: 0},
    "no withholding": {"screening.MOST_WITHHELD": 0, "screening.OUTAGE": 0},
    "no acceptance": {"refresh.HOLD_READINGS": inf},
    "no damping": {"scoring.HALF_WEIGHT_ERROR": inf, "scoring.BURST": inf},
    "no budget": {"calibration.RESTLESS": 0, "calibration.RARE_MARGIN": 0},
    "slower average": {"scoring.RATE": 0.12},
    "higher limit": {"calibration.SPAN": 5.0},
}


def varied(variant: str, case: Case) -> Output:
    with ExitStack() as stack:
        for name, value in VARIANTS[variant].items():
            stack.enter_context(patch(f"rkhm_stream.monitor.{name}", value))
        return product(case)
