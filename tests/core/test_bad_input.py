import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rkhm

KERNEL = rkhm.Laplacian()
SAMPLES = np.random.default_rng(0).normal(size=(6, 2))


def operator():
    return rkhm.PerronFrobenius(KERNEL).fit(SAMPLES)


@pytest.mark.parametrize(
    "take", [lambda x: rkhm.qr(x, KERNEL), rkhm.PerronFrobenius(KERNEL).fit, rkhm.KernelPCA().fit]
)
@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ([[1, 2], [3, np.nan]], "element 1 of sample 1 is NaN"),
        ([[np.inf, 2], [3, 4]], "element 0 of sample 0"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 3), "element 0 of sample 1"),
        ([[1, 2], [3]], "all of one shape"),
        ([["a", "b"], ["c", "d"]], "real numbers"),
        ([[1j], [2]], "complex"),
        ([1, 2, 3], r"shape \(n, m\)"),
        (np.zeros((3, 0)), r"shape \(n, m\)"),
        (np.zeros((0, 2)), "too few samples"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(take, samples, message):
    with pytest.raises(ValueError, match=message):
        take(samples)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rkhm.qr(SAMPLES, KERNEL, eps=-1), "eps must be"),
        (lambda: rkhm.PerronFrobenius(KERNEL, eps=np.nan), "eps must be"),
        (lambda: rkhm.PerronFrobenius(KERNEL, max_rank=2.5), "max_rank must be"),
        (lambda: rkhm.PerronFrobenius(KERNEL).fit(SAMPLES[:1]), "need at least 2"),
        (lambda: rkhm.PerronFrobenius(KERNEL, eps=9).fit(SAMPLES).modes(), "no direction"),
        (lambda: rkhm.qr(SAMPLES, KERNEL, dtype=int), "float32 or float64"),
        (lambda: rkhm.Gaussian(0), "gamma must be"),
        (lambda: operator().partial_fit([[1, 2, 3]]), r"\(3, 1\), earlier ones \(2, 1\)"),
        (lambda: operator().forecast([1, 2], steps=0), "steps must be"),
        (lambda: operator().modes().c_inv(-1), "tolerance must be"),
        (lambda: rkhm.KernelPCA(0).fit(SAMPLES), "n_components must be"),
        (lambda: rkhm.KernelPCA(13).fit(SAMPLES), "at most 12 axes"),
        (lambda: rkhm.KernelPCA().fit(SAMPLES).transform([[1]]), "earlier ones"),
        (lambda: rkhm.KernelPCA().set_params(gamma=1), "unknown parameter gamma"),
        (lambda: rkhm.KernelPCA().fit(np.zeros((4001, 2))), "limit of 8000 x 8000"),
        (lambda: rkhm.qr(np.zeros((4001, 2)), KERNEL), "limit of 8000 x 8000"),
        (lambda: rkhm.PerronFrobenius(KERNEL).fit(np.zeros((2, 8001))), "limit of 8000 x 8000"),
        (lambda: rkhm.ScalarKernel(lambda a, b: np.nan).gram(SAMPLES), "one finite number"),
        (
            lambda: rkhm.KernelPCA(1, rkhm.ScalarKernel(lambda a, b: abs(a - b))).fit(SAMPLES),
            "not positive definite",
        ),
    ],
)
def test_a_bad_argument_is_refused_with_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_bare_function_is_no_kernel():
    with pytest.raises(TypeError, match="ScalarKernel"):
        rkhm.qr(SAMPLES, np.dot)


@pytest.mark.parametrize(
    "call",
    [
        lambda: rkhm.PerronFrobenius(KERNEL).c_inv(),
        lambda: rkhm.PerronFrobenius(KERNEL).modes(),
        lambda: rkhm.PerronFrobenius(KERNEL).forecast([1, 2]),
        lambda: rkhm.PerronFrobenius(KERNEL).partial_fit([[1]]).prediction_error([1], [2]),
        lambda: rkhm.KernelPCA().transform(SAMPLES),
        lambda: rkhm.KernelPCA().reconstruction_error(SAMPLES),
    ],
)
def test_use_before_fit_is_refused(call):
    with pytest.raises(rkhm.NotFittedError, match="call fit"):
        call()


def test_a_basis_that_would_outgrow_the_limit_names_the_way_out(monkeypatch):
    monkeypatch.setattr("rkhm.arrays.MAX_SIDE", 6)
    with pytest.raises(ValueError, match="Raise eps, or set max_rank"):
        operator()


def test_neither_a_refused_batch_nor_a_changed_array_alters_a_model():
    samples = SAMPLES.copy()
    fitted, pca = rkhm.PerronFrobenius(KERNEL).fit(samples), rkhm.KernelPCA(2).fit(samples)
    samples[-1] = np.nan
    for learn in (fitted.partial_fit, fitted.fit, pca.fit):
        with pytest.raises(ValueError, match="NaN"):
            learn(samples)
    assert_array_equal(fitted.c_inv(), operator().c_inv())
    assert_array_equal(pca.transform(SAMPLES), rkhm.KernelPCA(2).fit_transform(SAMPLES))
