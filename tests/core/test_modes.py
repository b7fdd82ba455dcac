import numpy as np
import pytest
from numpy.testing import assert_allclose

import rkhm
from tests.core import cases, transcription

LINEAR = rkhm.ScalarKernel(lambda a, b: a @ b.T, vectorized=True)
# These have vectors for elements. With numbers, K_T often has too few eigenvectors.
well_conditioned = pytest.mark.parametrize("seed", [seed for seed in range(12) if seed % 3])


@well_conditioned
@pytest.mark.parametrize("steps", [0, 1, 5])
def test_the_sum_over_modes_equals_the_square_of_the_forecast(seed, steps):
    samples, kernel, scalar, rng = cases.make(seed)
    start = rng.normal(size=samples[0].shape)
    modes = rkhm.PerronFrobenius(kernel, eps=0).fit(samples).modes(start)
    expected = transcription.forecast_square(scalar, samples, 0, start, steps)
    assert_allclose(modes.similarity(steps), expected, atol=1e-6)


@well_conditioned
def test_the_modal_c_inv_agrees_with_the_papers(seed):
    samples, kernel, scalar, _ = cases.make(seed)
    modes = rkhm.PerronFrobenius(kernel, eps=0).fit(samples).modes()
    expected = transcription.c_inv(scalar, samples, 0, tolerance=0.5)
    assert_allclose(modes.c_inv(tolerance=0.5), expected, atol=1e-6)


def test_a_planted_period_is_recovered_through_noise():
    series = cases.rotation(12.5, 300) + np.random.default_rng(0).normal(0, 0.02, (300, 2, 2))
    modes = rkhm.PerronFrobenius(rkhm.Gaussian(), eps=0.1).fit(series).modes()
    weights = np.einsum("tii->t", modes.contributions).real * (modes.frequencies > 0)
    assert 1 / modes.frequencies[weights.argmax()] == pytest.approx(12.5, rel=0.005)


def test_a_planted_decay_is_recovered():
    spiral = cases.rotation(10, 30) * np.exp(-0.05 * np.arange(30))[:, None, None]
    modes = rkhm.PerronFrobenius(LINEAR).fit(spiral).modes()
    assert_allclose(modes.frequencies, [0.1, -0.1])
    assert_allclose(modes.decay_rates, [0.05, 0.05])
    with pytest.warns(UserWarning, match="c_inv is zero"):
        assert not modes.c_inv().any()


def test_on_a_cycle_both_forms_of_c_inv_are_the_mean_similarity():
    series = cases.rotation(8, 32, phases=(0, 0.3, 2))
    operator = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(series)
    mean = np.mean([transcription.k(transcription.laplacian(1), x, x) for x in series], axis=0)
    assert_allclose(operator.c_inv(), mean, atol=1e-9)

    # With all elements on one orbit no eigenvalue repeats, so the cross terms average out.
    series = cases.rotation(8, 32, phases=(0, np.pi / 4, np.pi))
    modes = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(series).modes()
    mean = np.mean([transcription.k(transcription.laplacian(1), x, x) for x in series], axis=0)
    assert_allclose(modes.c_inv(), mean, atol=1e-9)
    assert_allclose(modes.contributions.sum(0), mean, atol=1e-9)


def test_too_few_eigenvectors_give_a_warning():
    modes = rkhm.PerronFrobenius(rkhm.Laplacian(100)).fit([[0], [1], [2], [3], [4], [4]]).modes()
    assert modes.eigenvalues[0] == pytest.approx(1)
    with pytest.warns(rkhm.IllConditionedWarning, match="condition number"):
        modes.c_inv()
