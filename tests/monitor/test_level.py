import numpy as np

from rkhm_stream.monitor.predictors.base import Inputs
from rkhm_stream.monitor.predictors.level import Level
from rkhm_stream.monitor.rows import Rows


def jumps(levels):
    """Of one variable, whose usual level is 0 and whose deviation is 1."""
    level, counting = Level(), np.arange(len(levels))
    level.select(np.array([-1]))
    rows = Rows(counting, counting * 1.0, counting, np.array(levels, float)[:, None])
    inputs = Inputs.of(rows)._replace(usual=0 * rows.values, spread=np.ones((1, 1)))
    return np.abs(level.predict(inputs, level.state).views[1].residual[:, 0])


def test_a_slow_way_back_into_the_usual_range_is_no_jump():
    assert jumps(np.linspace(4.5, 3.5, 200)).max() < 0.2


def test_a_step_is_a_jump_and_its_end_is_none():
    found = jumps([0] * 20 + [10] * 100 + [0] * 5)
    assert found[20] > 9 and found[120] < 0.1
