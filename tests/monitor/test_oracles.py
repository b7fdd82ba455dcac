"""The monitor's fast forms against the plain ones."""

import numpy as np
import pytest

from rkhm import dynamics
from rkhm.transfer import Transfer
from rkhm_stream.monitor.columns import LONGEST_BLOCK, NEW, moving_average
from rkhm_stream.monitor.predictors.paper import Paper
from rkhm_stream.monitor.relations import LINEAR, STARTS, LastingRelations
from tests.monitor.streams import plant, ticks, wander, watch

Z = wander(300, 4, 1).clip(-3.9, 3.9)


def plain_coordinates(transfer, z):
    """Each reading's (1 + rank, m) coordinates, one at a time, by the library's basis."""
    return np.array(
        [np.vstack([transfer.linear * row, transfer.basis.coordinates(row[:, None])]) for row in z]
    )


@pytest.mark.parametrize("linear", [0.0, LINEAR])
def test_k_t_learned_in_blocks_is_the_least_squares_fit_to_all_transitions(linear):
    transfer = Transfer(linear)
    transfer.basis.admit(np.sort(Z.ravel())[:, None])
    transfer.basis.max_rank = transfer.basis.rank
    for first in range(0, 299, 23):
        transfer.learn(Z[:-1][first : first + 23], Z[1:][first : first + 23], keep=1)
    coordinates = plain_coordinates(transfer, Z)
    before, after = np.hstack(coordinates[:-1]), np.hstack(coordinates[1:])
    plain = after @ before.T @ np.linalg.inv(before @ before.T + 0.01 * np.eye(len(before)))
    assert transfer.basis.rank > 15
    np.testing.assert_allclose(transfer.operator, plain, atol=1e-8)


def test_the_papers_model_emits_the_librarys_error():
    values = plant(1000)
    monitor = watch(values).monitor
    paper = watch(values, model={"kind": "paper"}).monitor
    predictor = paper.snapshot().model.predictor(Paper)
    z = (values[-2:] - predictor.rhythm.fit.intercept) / predictor.rhythm.fit.spread
    before, now = plain_coordinates(predictor.transfer, z)
    outside = predictor.transfer.basis.outside(z[1][:, None], now)
    plain = dynamics.prediction_error(now, predictor.transfer.operator @ before, outside)
    np.testing.assert_allclose(paper.error_matrix().values, plain, atol=1e-6)
    assert not np.allclose(monitor.error_matrix().values, plain, atol=0.01)


def test_c_inv_is_the_librarys():
    relations, z = LastingRelations(), Z[: STARTS + 1]
    relations.select(np.full(4, NEW))
    relations.learn(z, 0)
    metric = relations.transfer.long_run_metric()
    plain = dynamics.c_inv(plain_coordinates(relations.transfer, z[1:]), metric)
    np.testing.assert_allclose(relations.relations(tuple("abcd")).c_inv, plain, atol=1e-9)


@pytest.mark.parametrize("rate", [0.004, 0.7])
@pytest.mark.parametrize("length", [1, 2, 100, LONGEST_BLOCK])
def test_a_blocks_average_is_the_recurrence(rate, length):
    rows = np.random.default_rng(0).exponential(1, (length, 2)) ** 4
    plain = [np.array([5.0, 1e4])]
    for row in rows:
        plain.append(plain[-1] + rate * (row - plain[-1]))
    np.testing.assert_allclose(moving_average(plain[0], rows, rate), plain[1:], rtol=1e-11)


def test_long_blocks_of_a_settled_system_do_not_depend_on_batches_or_restarts():
    values, times = plant(18_500), ticks(18_500, 1)
    values[17_000:17_050, 1] += 9
    whole, parts = watch(values, times), watch(values, times, batch=777, restart=True)
    np.testing.assert_allclose(parts.score, whole.score, rtol=1e-7, atol=1e-9)
    assert whole.blamed(17_000, 17_001) == ["b"]
