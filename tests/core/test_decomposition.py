import numpy as np
import pytest
from numpy.testing import assert_allclose

import rkhm
from tests.core import cases, transcription


@cases.each_seed
@cases.each_eps
def test_qr_agrees_with_algorithm_1(seed, eps):
    samples, kernel, scalar, _ = cases.make(seed)
    expected = transcription.qr(scalar, samples, eps)
    assert_allclose(rkhm.qr(samples, kernel, eps), expected, rtol=0, atol=1e-6)


@cases.each_seed
@cases.each_eps
def test_q_is_orthonormal_and_misses_at_most_eps_of_each_sample(seed, eps):
    samples, kernel, scalar, _ = cases.make(seed)
    n, m, _ = samples.shape
    gram = transcription.gram(scalar, samples, samples)
    r, r_inv = rkhm.qr(samples, kernel, eps)

    products = r_inv.T @ gram @ r_inv
    assert_allclose(products @ products, products, atol=1e-8)
    assert_allclose(products * (1 - np.kron(np.eye(n), np.ones((m, m)))), 0, atol=1e-8)
    for missed in np.hsplit(np.eye(n * m) - r_inv @ r, n):
        assert np.linalg.norm(missed.T @ gram @ missed, 2) <= eps**2 + 1e-10


def test_the_whole_of_w_may_miss_more_than_eps():
    samples = [[0.0]] + [[0.1]] * 9
    gram = rkhm.Laplacian().gram(samples)
    r, r_inv = rkhm.qr(samples, rkhm.Laplacian(), eps=0.5)
    missed = np.eye(10) - r_inv @ r
    assert np.linalg.norm(missed.T @ gram @ missed, 2) == pytest.approx(9 * (1 - np.exp(-0.2)))


def test_line_4_as_printed_gives_no_orthonormal_system():
    samples, _, scalar, _ = cases.make(2)
    _, r_inv = transcription.qr(scalar, samples, 1e-3, as_printed=True)
    products = r_inv.T @ transcription.gram(scalar, samples, samples) @ r_inv
    assert np.abs(products @ products - products).max() > 0.1


@pytest.mark.parametrize(
    ("eps", "dtype"), [(0, "float64"), (1e-12, "float64"), (1e-3, "float64"), (0, "float32")]
)
def test_repeated_elements_add_no_direction(eps, dtype):
    samples = np.random.default_rng(0).integers(0, 7, (30, 4))
    r, r_inv = rkhm.qr(samples, rkhm.Laplacian(), eps, dtype=dtype)
    assert r.dtype == r_inv.dtype == dtype
    assert np.trace(r @ r_inv) == pytest.approx(7, abs=1e-3)
    assert_allclose(r.T @ r, rkhm.Laplacian().gram(samples), atol=1e-5)


def test_a_basis_that_rounding_spoils_says_so():
    samples = np.random.default_rng(0).normal(size=(100, 3))
    with pytest.warns(rkhm.IllConditionedWarning, match="eps=1e-07 is too small"):
        rkhm.qr(samples, rkhm.Gaussian(), eps=1e-7)
