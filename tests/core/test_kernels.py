import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import laplacian_kernel

import rkhm
from tests.core import cases, transcription


@cases.each_seed
def test_a_kernel_compares_every_pair_of_elements_and_is_positive_definite(seed):
    samples, kernel, scalar, _ = cases.make(seed)
    assert_allclose(kernel(*samples[:2]), transcription.k(scalar, *samples[:2]), atol=1e-12)
    assert_allclose(kernel.gram(samples), transcription.gram(scalar, samples, samples), atol=1e-12)
    assert np.linalg.eigvalsh(kernel.gram(samples)).min() > 0


def test_a_gaussian_kernel_keeps_its_digits_beside_a_far_element():
    gram = rkhm.Gaussian().gram([[0.0, 1e9, 1e9 + 1]])
    assert_allclose(gram[1:, 1:], [[1, np.exp(-1)], [np.exp(-1), 1]])


@pytest.mark.parametrize(
    "own",
    [
        rkhm.ScalarKernel(transcription.laplacian(1)),
        rkhm.ScalarKernel(lambda a, b: laplacian_kernel(a, b, gamma=1), vectorized=True),
    ],
)
def test_a_kernel_of_ones_own_gives_the_results_of_its_built_in_twin(own):
    samples = cases.make(1).samples
    results = [
        (
            rkhm.qr(samples, kernel)[0],
            rkhm.PerronFrobenius(kernel).fit(samples).c_inv(),
            rkhm.KernelPCA(2, kernel).fit_transform(samples),
        )
        for kernel in (own, rkhm.Laplacian())
    ]
    for result, expected in zip(*results, strict=True):
        assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
def test_a_linear_kernel_of_any_size_spans_just_its_dimensions(size):
    samples = np.random.default_rng(0).normal(size=(10, 3, 2))
    r, r_inv = rkhm.qr(samples, rkhm.ScalarKernel(lambda a, b: size * (a @ b)), eps=0)
    assert np.trace(r @ r_inv) == pytest.approx(2)
