import numpy as np
import pytest
from numpy.testing import assert_allclose

import rkhm
from rkhm.basis import Basis

KERNEL = rkhm.Laplacian(0.5)
ELEMENTS = np.random.default_rng(0).normal(size=(300, 1))


@pytest.mark.parametrize("at_first", [0, 5])
def test_admitting_elements_equals_extending_by_each(at_first):
    admitted, extended = Basis(KERNEL, 0.3), Basis(KERNEL, 0.3)
    admitted.admit(ELEMENTS[:at_first])
    admitted.admit(ELEMENTS[at_first:])
    for element in ELEMENTS:
        extended.extend(element[None])
    assert_allclose(admitted.weights, extended.weights, atol=1e-12)

    gram = KERNEL.pairwise(admitted.anchors, admitted.anchors)
    assert_allclose(admitted.weights.T @ gram @ admitted.weights, np.eye(admitted.rank), atol=1e-12)
    assert admitted.outside(ELEMENTS, admitted.coordinates(ELEMENTS)).diagonal().max() <= 0.3**2


def test_a_basis_stops_at_its_cap_even_within_a_sample():
    basis = Basis(KERNEL, 1e-3, max_rank=7)
    added = [len(basis.extend(sample).lengths) for sample in ELEMENTS[:20].reshape(4, 5, 1)]
    assert added == [5, 2, 0, 0]
    assert basis.full
    assert len(basis.anchors) == 10
