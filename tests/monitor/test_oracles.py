"""The monitor's fast forms against the plain ones."""

import numpy as np
import pytest

import rkhm
from rkhm import dynamics
from rkhm_stream.monitor.columns import LONGEST_BLOCK, row_max, smoothed
from rkhm_stream.monitor.learned import paper
from rkhm_stream.monitor.learned.relations import RelationSums
from rkhm_stream.monitor.system import SystemMonitor
from tests.monitor.streams import plant, settings, wander, watch

Z = wander(300, 4, 1) * [1, 1, 2, 60]


@pytest.fixture(scope="module")
def model():
    learned = paper.PaperModel()
    learned.learn(Z, None, 1.0)
    return learned


def plain_coordinates(model):
    return np.array([model.basis.coordinates(row[:, None]) for row in Z])


def test_k_t_is_the_least_squares_fit_of_plain_coordinates(model):
    coordinates = plain_coordinates(model)
    sums = dynamics.Transitions().plus(np.hstack(coordinates[:-1]), np.hstack(coordinates[1:]))
    assert isinstance(model.basis.kernel, rkhm.Laplacian) and model.basis.rank > 15
    np.testing.assert_allclose(model.operator, sums.operator(paper.RIDGE), atol=1e-9)


def test_tabulated_errors_are_the_diagonals_of_the_matrix_valued_error(model):
    plain = [model.error_matrix(Z[t - 1], Z[t]).diagonal() for t in range(1, len(Z))]
    np.testing.assert_allclose(model.errors(model.pieces.places(Z)), plain, atol=1e-9)


def test_c_inv_is_the_librarys(model):
    sums = RelationSums()
    sums.select(np.full(4, -1))
    sums.learn(model.pieces.coordinates(model.pieces.places(Z)), len(Z), model.operator, 0)
    plain = dynamics.c_inv(plain_coordinates(model), dynamics.long_run_metric(model.operator))
    np.testing.assert_allclose(sums.relations(tuple("abcd")).c_inv, plain, atol=1e-9)


@pytest.mark.parametrize("rate", [0.004, 0.7])
def test_a_blocks_average_is_the_recurrence(rate):
    rows = np.random.default_rng(0).exponential(1, (LONGEST_BLOCK, 2)) ** 4
    plain = [np.array([5.0, 1e4])]
    for row in rows:
        plain.append(plain[-1] + rate * (row - plain[-1]))
    np.testing.assert_allclose(smoothed(plain[0], rows, rate), plain[1:], rtol=1e-11)


@pytest.mark.parametrize("shape", [(1, 5), (100, 5), (3, 100, 5), (100, 50)])
def test_row_max_is_max(shape):
    values = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_array_equal(row_max(values), values.max(-1))


def test_long_blocks_of_a_settled_system_do_not_depend_on_batches_or_restarts():
    values = plant(18_500)
    values[17_000:17_050, 1] += 9
    whole, parts = watch(values), watch(values, batch=777, restart=True)
    np.testing.assert_allclose(parts.score, whole.score, rtol=1e-7, atol=1e-9)
    assert whole.blamed(17_000, 17_001) == ["b"]


def test_a_snapshot_that_lacks_a_field_is_refused():
    tree = watch(plant(300)).monitor.snapshot()
    del tree["model"]["calibration"]
    with pytest.raises(ValueError, match=r"model\.calibration"):
        SystemMonitor.restore("s", settings(), tree)
