import numpy as np
import pytest

from benchmarks import ablation, coupled, figures
from benchmarks.detectors import product
from tests.monitor.streams import wander, watch

LAWS = {
    "product": lambda a, b: a * b,
    "kink": lambda a, b: np.abs(a - b),
    "saturation": lambda a, b: np.tanh(2 * a) * b,
    "delay": lambda a, b: np.roll(a, 5) + np.roll(b, 2) ** 2,
    "modes": lambda a, b: np.where(a > 0, b, -b / 2) * np.minimum(np.abs(4 * a), 1),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_a_law_is_found_and_a_variable_that_breaks_it_within_its_range_is_named(law):
    values = wander(5000, 5, 3, 0.8)
    values[:, 0] = law(values[:, 1], values[:, 2]) + 0.03 * wander(5000, 1, 4, 0)[:, 0]
    values[4500:4650, 0] = values[1500:1650, 0]
    run = watch(values)
    assert {(one.variable, *sorted(one.drivers)) for one in run.monitor.laws()} == {("a", "b", "c")}
    assert len(run.fired(0, 4500)) <= 4  # a product has heavy tails
    assert set(run.blamed(4500)) == {"a"} and run.alert[4500:4650].mean() > 0.6


def test_a_coupling_that_shows_only_in_the_change_between_readings_is_watched():
    values = wander(5000, 3, 3, 0.8)
    push = values[:, 1] * values[:, 2]
    push[4500:4650] = push[1500:1650]
    for row in range(1, 5000):
        values[row, 0] = 0.98 * values[row - 1, 0] + 0.1 * push[row]
    values[:, 0] += 0.005 * wander(5000, 1, 4, 0)[:, 0]
    run = watch(values)
    assert set(run.blamed(1000)) == {"a"} and run.alert[4500:4650].mean() > 0.6


def test_without_the_gram_schmidt_basis_the_nonlinear_faults_are_lost():
    case = next(coupled.coupled([7]))
    full, without = product(case), ablation.varied("no basis", case)
    assert figures.average_precision(case.labels, full.score) > 0.9
    assert figures.average_precision(case.labels, without.score) < 0.5
