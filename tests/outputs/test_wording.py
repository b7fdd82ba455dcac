import numpy as np

from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.outputs.wording import strongest_relations


def test_relations_say_who_follows_whom_and_leave_out_chance():
    strength = np.array([[1, 0.9, -0.5], [0.9, 1, 0.1], [-0.5, 0.1, 1]])
    lag = np.array([[0, -3, 0], [3, 0, 0], [0, 0, 0]])
    assert strongest_relations(
        Relations(("outdoor", "indoor", "gas"), strength, strength, lag)
    ) == [
        "indoor follows outdoor by 3 steps (0.90)",
        "outdoor and gas move in opposite directions (-0.50)",
    ]
