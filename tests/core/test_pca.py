import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import base, decomposition, linear_model, model_selection, pipeline, preprocessing

import rkhm
from tests.core import cases, transcription

each_centring = pytest.mark.parametrize("center", [False, True])


def literal_gram(scalar, samples, center):
    n, m, _ = samples.shape
    centring = np.kron(np.eye(n) - center / n, np.eye(m))
    return centring @ transcription.gram(scalar, samples, samples) @ centring


@cases.each_seed
def test_the_coefficients_agree_with_algorithm_2(seed):
    samples, kernel, scalar, _ = cases.make(seed)
    coefficients = rkhm.KernelPCA(2, kernel).fit(samples).transform(samples)
    for s in range(2):
        expected = transcription.pca(scalar, samples, s)[:, 0]
        sign = np.sign(np.vdot(expected, coefficients[:, s]))
        assert_allclose(coefficients[:, s], sign * expected, atol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "theirs"), [(rkhm.Laplacian, transcription.laplacian(0.3)), (rkhm.Gaussian, "rbf")]
)
def test_with_one_element_it_equals_scikit_learn_up_to_sign(kernel, theirs):
    fitted, new = np.split(np.random.default_rng(0).normal(size=(2200, 1, 4)), [40])
    ours = rkhm.KernelPCA(5, kernel(0.3), center=True).fit(fitted)
    peer = decomposition.KernelPCA(5, kernel=theirs, gamma=0.3).fit(fitted[:, 0])
    result, expected = ours.transform(new)[:, :, 0], peer.transform(new[:, 0])
    assert_allclose(result * np.sign((result * expected).sum(0)), expected, atol=1e-9)
    assert_allclose(ours.eigenvalues_, peer.eigenvalues_)


@cases.each_seed
@each_centring
def test_the_axes_are_orthonormal(seed, center):
    samples, kernel, scalar, _ = cases.make(seed)
    pca = rkhm.KernelPCA(kernel=kernel, center=center).fit(samples)
    axes = pca.eigenvectors_ / np.sqrt(pca.eigenvalues_)
    count = (len(samples) - center) * samples.shape[1]
    assert_allclose(axes.T @ literal_gram(scalar, samples, center) @ axes, np.eye(count), atol=1e-8)


@cases.each_seed
@each_centring
def test_the_trace_of_the_reconstruction_error_is_the_sum_of_the_dropped_eigenvalues(seed, center):
    samples, kernel, scalar, _ = cases.make(seed)
    errors = rkhm.KernelPCA(2, kernel, center=center).fit(samples).reconstruction_error(samples)
    dropped = np.linalg.eigvalsh(literal_gram(scalar, samples, center))[:-2]
    assert np.trace(errors.sum(0)) == pytest.approx(dropped.sum())


@each_centring
def test_under_a_linear_kernel_new_samples_are_projected_as_plain_vectors_are(center):
    fitted, new = np.split(np.random.default_rng(0).normal(1, 1, (30, 3, 5)), [20])
    pca = rkhm.KernelPCA(2, rkhm.ScalarKernel(np.dot), center=center).fit(fitted)
    mean = center * fitted.mean(0)
    axes = np.linalg.svd((fitted - mean).reshape(-1, 5))[2][:2]
    residual = (new - mean) @ (np.eye(5) - axes.T @ axes)
    assert_allclose(np.abs(pca.transform(new)), np.abs(axes @ (new - mean).mT), atol=1e-9)
    assert_allclose(pca.reconstruction_error(new), residual @ residual.mT, atol=1e-9)


def test_axes_that_the_samples_do_not_span_have_zero_coefficients():
    pca = rkhm.KernelPCA(3).fit([[1, 1], [1, 1]])
    assert_allclose(pca.transform([[1, 1]]), [[[1, 1], [0, 0], [0, 0]]])


def test_float32_stays_near_float64():
    samples = cases.make(2).samples
    single = rkhm.KernelPCA(2, center=True, dtype=np.float32).fit(samples)
    double = rkhm.KernelPCA(2, center=True).fit(samples)
    assert single.reconstruction_error(samples).dtype == np.float32
    assert_allclose(single.transform(samples), double.transform(samples), atol=1e-4)


def test_scikit_learn_can_clone_it_and_search_its_parameters_in_a_pipeline():
    labels = np.arange(40) % 2
    samples = np.random.default_rng(0).normal(0, 0.1, (40, 2)) + np.eye(2)[labels]
    flatten = preprocessing.FunctionTransformer(lambda rows: rows.reshape(len(rows), -1))
    steps = pipeline.make_pipeline(rkhm.KernelPCA(), flatten, linear_model.LogisticRegression())
    search = model_selection.GridSearchCV(steps, {"kernelpca__n_components": [2, 3]}, cv=2)
    assert search.fit(samples, labels).best_score_ == 1
    assert search.best_estimator_[:1].transform(samples).shape == (40, 2, 2)
    assert not hasattr(base.clone(search.best_estimator_[0]), "eigenvalues_")
