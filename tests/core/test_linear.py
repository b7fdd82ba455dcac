import numpy as np

from rkhm.linear import Moments, drivers, impute, regress

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(4000, 4)) @ RANDOM.normal(size=(4, 4)) + [0, 5, 1e9, -3]
COVARIANCE = np.cov(ROWS.T, bias=True)


def test_moments_added_in_blocks_are_those_of_the_faded_rows():
    moments = Moments.empty(4)
    for block in np.split(ROWS, 8):
        moments.add(block, np.ones(500), keep=0.8)
    weights = np.repeat(0.8 ** np.arange(8)[::-1], 500)
    np.testing.assert_allclose(moments.mean, np.average(ROWS, 0, weights))
    plain = np.cov(ROWS.T, aweights=weights, bias=True)
    np.testing.assert_allclose(moments.scatter / weights.sum(), plain, atol=1e-5)


def test_a_constant_has_no_deviation_and_no_correlation():
    moments = Moments.empty(2)
    moments.add(np.column_stack([ROWS[:, 0], np.full(4000, 0.1)]), np.ones(4000), keep=1)
    scale, correlation = moments.correlation()
    np.testing.assert_allclose(scale, [ROWS[:, 0].std(), 0])
    np.testing.assert_allclose(correlation, [[1, 0], [0, 0]])


def test_regression_on_a_covariance_is_least_squares():
    centred = ROWS - ROWS.mean(0)
    plain, squares, *_ = np.linalg.lstsq(centred[:, :2], centred[:, 2:])
    slopes, left = regress(COVARIANCE, 2, ridge=0)
    np.testing.assert_allclose(slopes, plain, atol=1e-6)
    np.testing.assert_allclose(left.diagonal(), squares / 4000, atol=1e-6)


def test_holes_get_their_conditional_mean_and_draws_keep_the_covariance():
    rows, precision = ROWS - ROWS.mean(0), np.linalg.inv(COVARIANCE)
    rows[:, 2:] = np.nan
    expected = rows[:, :2] @ regress(COVARIANCE, 2, ridge=0)[0]
    np.testing.assert_allclose(impute(rows, precision)[:, 2:], expected, atol=1e-6)
    drawn = impute(rows, precision, np.random.default_rng(1).normal(size=rows.shape))
    np.testing.assert_allclose(np.cov(drawn.T), COVARIANCE, atol=0.05 * COVARIANCE.max())


def test_the_drivers_of_a_sum_are_its_terms():
    table = np.random.default_rng(2).normal(size=(2000, 6))
    table[:, 0] = 2 * table[:, 4] - table[:, 2] + 0.1 * table[:, 0]
    chosen, explained = drivers(np.corrcoef(table.T), 0, most=3, gain=0.5)
    assert chosen == [4, 2] and explained > 0.99
