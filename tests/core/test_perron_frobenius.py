import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rkhm
from rkhm import dynamics
from tests.core import cases, transcription


@cases.each_seed
@pytest.mark.parametrize("steps", [1, 3])
def test_the_error_agrees_with_the_closed_form_where_eps_drops_nothing(seed, steps):
    samples, kernel, scalar, rng = cases.make(seed)
    previous, current = rng.normal(size=samples[:2].shape)
    operator = rkhm.PerronFrobenius(kernel, eps=1e-6).fit(samples)
    expected = transcription.prediction_error(scalar, samples, 1e-6, previous, current, steps)
    assert_allclose(operator.prediction_error(previous, current, steps), expected, atol=1e-6)


@cases.each_seed
@cases.each_eps
def test_errors_and_c_inv_are_symmetric_and_positive_semi_definite(seed, eps):
    samples, kernel, _, rng = cases.make(seed)
    operator = rkhm.PerronFrobenius(kernel, eps).fit(samples)
    for matrix in (
        operator.prediction_error(*samples[:2]),
        operator.prediction_error(*rng.normal(size=samples[:2].shape)),
        operator.c_inv(),
    ):
        assert_allclose(matrix, matrix.T, atol=1e-12)
        assert np.linalg.eigvalsh(matrix).min() > -1e-10


@cases.each_seed
def test_partial_fit_equals_fit_wherever_the_series_is_cut(seed):
    samples, kernel, _, rng = cases.make(seed)
    series = rng.normal(size=(150, *samples.shape[1:]))
    options = {"eps": (0.1, 0.5)[seed % 2], "max_rank": (None, 10, 60)[seed % 3]}
    whole = rkhm.PerronFrobenius(kernel, **options).fit(samples).fit(series)
    parts = rkhm.PerronFrobenius(kernel, **options)
    for part in np.split(series, np.unique(rng.integers(2, 150, 9))):
        parts.partial_fit(part).prediction_error(*series[:2])
    assert_array_equal(parts.matrix_, whole.matrix_)
    assert_array_equal(parts.c_inv(), whole.c_inv())


def test_k_t_is_the_least_squares_fit_and_learns_from_samples_that_add_no_direction():
    """On values whose features are orthogonal, that fit is a table of transition frequencies."""
    states = np.random.default_rng(0).choice(3, (400, 2), p=[0.6, 0.3, 0.1])
    operator = rkhm.PerronFrobenius(rkhm.Laplacian(50)).fit(states)
    expected = [states[1:][states[:-1] == state].mean() for state in (0, 2)]
    assert_allclose(operator.forecast([0, 2])[0], expected)


def test_the_diagonal_of_the_error_names_the_element_that_left():
    series = cases.rotation(8, 40, phases=(0, 1, 2))
    operator = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(series)
    current = series[4].copy()
    current[1] = 100
    error = operator.prediction_error(series[3], current)
    assert_allclose(error, np.diag([0, 2, 0]), atol=1e-9)


def test_an_element_is_predicted_from_its_own_past_alone():
    series = np.random.default_rng(0).normal(size=(50, 3))
    operator = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(series)
    assert operator.forecast([1, 0, 0])[0, 0] == pytest.approx(operator.forecast([1, 2, -2])[0, 0])


def test_the_error_on_new_samples_falls_as_the_series_grows():
    series = cases.rotation((1 + 5**0.5) / 2, 402)  # the golden ratio fills the circle evenly
    errors = []
    for n in (10, 50, 200):
        operator = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(series[:n])
        errors.append(
            sum(operator.prediction_error(*pair).trace() for pair in pairwise(series[-40:]))
        )
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


def test_a_forecast_follows_an_orbit_beyond_the_fitted_samples():
    series = 5 + cases.rotation(5 + np.pi, 120)
    operator = rkhm.PerronFrobenius(rkhm.Gaussian(), eps=1e-2).fit(series[:100])
    assert_allclose(operator.forecast(series[99], 20), series[100:], atol=0.02)


def test_c_inv_is_the_mean_square_of_the_forecasts():
    samples, kernel, scalar, _ = cases.make(6)
    samples = samples[:4]
    squares = [
        transcription.forecast_square(scalar, samples, 0, start, steps)
        for start in samples
        for steps in range(32)
    ]
    operator = rkhm.PerronFrobenius(kernel, eps=0).fit(samples)
    assert_allclose(operator.c_inv(), np.mean(squares, axis=0), atol=1e-9)


@pytest.mark.parametrize("steps", [1, 2, 7, 32])
def test_the_long_run_metric_equals_its_sum(steps):
    matrix = np.random.default_rng(0).normal(0, 0.4, (5, 5))
    powers = [np.linalg.matrix_power(matrix, s) for s in range(steps)]
    expected = np.mean([power.T @ power for power in powers], axis=0)
    assert_allclose(dynamics.long_run_metric(matrix, steps), expected)


@pytest.mark.parametrize("seed", range(6))
def test_c_inv_stays_a_similarity_under_a_smooth_kernel(seed):
    series = np.random.default_rng(seed).normal(size=(100, 3))
    for t in range(1, 100):
        series[t] = 0.95 * series[t - 1] + 0.3 * series[t]
    assert rkhm.PerronFrobenius(rkhm.Gaussian()).fit(series).c_inv().max() <= 1


def test_a_capped_operator_does_not_grow_with_the_series():
    series = np.random.default_rng(0).normal(size=(64 * 30, 3))
    operator = rkhm.PerronFrobenius(rkhm.Laplacian(), max_rank=12)
    early = len(pickle.dumps(operator.fit(series[: 64 * 5])))
    assert len(pickle.dumps(operator.fit(series))) <= 1.01 * early


def test_float32_is_kept_throughout_and_stays_near_float64():
    series = np.random.default_rng(0).normal(size=(40, 3))
    single, double = (
        rkhm.PerronFrobenius(rkhm.Laplacian(), 0.2, dtype=dtype).fit(series)
        for dtype in (np.float32, np.float64)
    )
    for result in (
        lambda operator: operator.prediction_error(*series[:2]),
        lambda operator: operator.forecast(series[0], 3),
        lambda operator: operator.c_inv(),
    ):
        assert result(single).dtype == np.float32
        assert_allclose(result(single), result(double), atol=1e-3)
