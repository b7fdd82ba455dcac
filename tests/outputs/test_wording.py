import numpy as np
import pytest

from rkhm_stream.monitor.verdicts import Culprit, Relations
from rkhm_stream.outputs.wording import seen_against_expected, strongest_relations


def test_relations_say_who_follows_whom_and_leave_out_chance():
    strength = np.array([[1, 0.9, -0.5], [0.9, 1, 0.1], [-0.5, 0.1, 1]])
    lag = np.array([[0, -3, 0], [3, 0, 0], [0, 0, 0]])
    assert strongest_relations(
        Relations(("outdoor", "indoor", "gas"), strength, strength, lag)
    ) == [
        "indoor follows outdoor by 3 steps (0.90)",
        "outdoor and gas move in opposite directions (-0.50)",
    ]


@pytest.mark.parametrize(
    ("value", "low", "high", "words"),
    [
        (12.034567, 31.123456, 32.912345, "12, expected 31.1 to 32.9"),
        (3e-6, 1.234e-6, 1.5e-6, "3e-06, expected 1.23e-06 to 1.5e-06"),
        (1e300, 0, 0, "1e+300, expected 0"),
        (1e300, 31, 33, "1e+300, expected 32"),
        (0.024331, -2e-14, 2e-14, "0.0243, expected 0"),
        (32, 31, 33, "32, expected 31 to 33, but its pattern was unusual"),
        (33.01, 31, 33, "33, expected 31 to 33, but its pattern was unusual"),
        (5, np.nan, np.nan, "5"),
    ],
)
def test_a_value_is_told_with_the_digits_that_matter(value, low, high, words):
    assert (
        seen_against_expected(Culprit("x", 2, value, (low + high) / 2, low, high))
        == f"x was {words}"
    )
