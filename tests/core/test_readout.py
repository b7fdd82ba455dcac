import numpy as np
import pytest

from rkhm import Gaussian
from rkhm.basis import Basis
from rkhm.readout import ReadOut, ReadOuts

LAWS = {
    "product": lambda a, b: a * b,
    "kink": lambda a, b: np.abs(a - b),
    "saturation": lambda a, b: np.tanh(2 * a) * b,
    "maximum": np.maximum,
}
SEEN, FRESH = np.random.default_rng(0).normal(size=(2, 1500, 2))


def fitted(law, directions=56, width=2):
    return ReadOut.fit(Basis(Gaussian(0.5), 1, directions), SEEN[:, :width], SEEN, law(*SEEN.T))


def applied(readouts, points):
    inputs = np.vstack([np.ones(len(points)), points.T])
    return ReadOuts(readouts)(np.array([inputs] * len(readouts)))


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_the_basis_learns_a_law_that_one_direction_cannot(law):
    values = applied([fitted(law), fitted(law, directions=1)], FRESH)[0]
    full, single = np.abs(values - law(*FRESH.T)).mean(1) / law(*FRESH.T).std()
    assert full < 0.1 and single > 4 * full


def test_read_outs_applied_together_give_what_each_basis_does_alone():
    readouts = [fitted(LAWS["kink"]), fitted(LAWS["product"], 9, width=1)]
    for readout, values in zip(readouts, applied(readouts, FRESH)[0], strict=True):
        coordinates = readout.basis(56).coordinates(FRESH[:, : readout.anchors.shape[1]])
        plain = np.column_stack([np.ones(1500), FRESH, coordinates.T]) @ readout.slopes
        np.testing.assert_allclose(values, plain, atol=1e-8)


def test_a_place_where_the_system_has_never_been_lies_outside_the_basis():
    _, leverage, outside = applied([fitted(LAWS["kink"])], np.array([[0.0, 0.0], [8.0, 8.0]]))
    assert outside[0, 0] == 0 and outside[0, 1] > 0.5
    assert leverage[0, 0] < 1 < leverage[0, 1]
