"""No data makes a monitor's call raise."""

import numpy as np
import pytest

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import Readings
from tests.monitor.streams import NAMES, restarted, settings, ticks

SHAPES = {
    "noise": lambda random, shape: random.normal(size=shape),
    "walk": lambda random, shape: random.normal(size=shape).cumsum(0),
    "ramp": lambda random, shape: np.arange(shape[0])[:, None] * random.normal(size=shape[1]),
    "ties": lambda random, shape: random.integers(0, 2, shape).astype(float),
    "twins": lambda random, shape: random.normal(size=(shape[0], 1)).repeat(shape[1], 1),
    "totals": lambda random, shape: random.integers(0, 9, shape).cumsum(0).astype(float),
    "explosion": lambda random, shape: 2.0 ** np.arange(shape[0])[:, None] * random.random(shape),
    "holes": lambda random, shape: np.where(
        random.random(shape) < 0.7, np.nan, random.normal(size=shape)
    ),
    "extremes": lambda random, shape: random.choice([0, 1e308, -1e308, 1e-310, np.inf], shape),
}


def ask_everything(monitor):
    for answer in (monitor.relations(), monitor.error_matrix()):
        arrays = [part for part in vars(answer or monitor).values() if isinstance(part, np.ndarray)]
        assert all(np.isfinite(array).all() for array in arrays)
    assert all(np.isfinite(law.explained) for law in monitor.laws())
    for name, member in vars(SystemMonitor).items():
        if isinstance(member, property):
            getattr(monitor, name)
    return restarted(monitor)


def feed_singly(values, step=60, **model):
    monitor, times = SystemMonitor("s", settings(model=model)), ticks(len(values), step)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        for row in range(len(values)):
            rows = slice(row, row + 1)
            monitor.process(Readings("s", NAMES[: values.shape[1]], times[rows], values[rows]))
            monitor = ask_everything(monitor)
    return monitor


def test_three_readings_have_relations():
    monitor = feed_singly(np.array([(1.05, 1.78), (-1.5, 1.64), (-0.49, 2.99)]))
    assert monitor.relations().strength.shape == (2, 2)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(6))
def test_every_call_answers_after_every_reading(shape, seed):
    random = np.random.default_rng(seed)
    values = SHAPES[shape](random, (30 if seed else 300, random.integers(1, 5)))
    model = {"kind": "paper" if seed == 1 else "interaction", "lags": 3 * (seed == 2)}
    assert feed_singly(values, int(random.choice([1, 60, 86_400])), **model).count == len(values)
