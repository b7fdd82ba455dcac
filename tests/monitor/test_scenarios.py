"""The benchmark's scenarios at their slower steps, which are quick."""

import pytest

from benchmarks.plants import Plant
from benchmarks.scenarios import STEPS

LINES = [(scenario, step) for scenario, steps in STEPS.items() for step in steps if step >= 60]


@pytest.mark.parametrize(("scenario", "step"), LINES, ids=lambda one: getattr(one, "__name__", one))
def test_what_an_engineer_expects_holds(scenario, step):
    holds, words = scenario(Plant(step, seed=0))
    assert holds, f"{scenario.__doc__} But: {words}."
