import re

import numpy as np

from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.outputs.wording import ShortNames, law_sentence, strongest_relations, telling_first
from tests.outputs.made_up import law


def test_relations_say_who_follows_whom_and_leave_out_chance():
    strength = np.array([[1, 0.9, -0.5], [0.9, 1, 0.1], [-0.5, 0.1, 1]])
    lag = np.array([[0, -3, 0], [3, 0, 0], [0, 0, 0]])
    assert strongest_relations(
        Relations(("outdoor", "indoor", "gas"), strength, strength, lag)
    ) == [
        "indoor follows outdoor by 3 steps (0.90)",
        "outdoor and gas move in opposite directions (-0.50)",
    ]


def test_variables_that_move_together_are_one_group_and_copies_do_not_lead():
    random = np.random.default_rng(0)
    load, disk, copied, alone = random.normal(size=(4, 2000))
    series = {"a": copied, "b": copied, "alone": alone, "reads": disk, "waits": disk.copy()}
    series["waits"] += 1.5 * random.normal(size=2000)
    signs = {"user": 1, "idle": -1, "load": 1, "forks": 1}
    series |= {name: sign * load + 0.3 * random.normal(size=2000) for name, sign in signs.items()}
    series["load"] = load
    strength = np.corrcoef(list(series.values()))
    first, *pairs = strongest_relations(Relations(tuple(series), strength, strength))
    assert re.fullmatch(
        r"load, (user and forks|forks and user) move together, and idle the opposite way .0.96.",
        first,
    )
    assert [pair[:-7] for pair in pairs] == [
        "a and b move together",
        "reads and waits move together",
    ]


def test_a_large_group_fits_a_line_and_unknown_strengths_make_none():
    names = tuple(f"node_cpu_seconds_total{{cpu={n},job=node}}" for n in range(64))
    [sentence] = strongest_relations(Relations(names, np.ones((64, 64)), np.ones((64, 64))))
    assert sentence.endswith("node_cpu_seconds_total{cpu=1} and 62 more move together (1.00)")
    unknown = np.full((64, 64), np.nan)
    assert not strongest_relations(Relations(names, unknown, unknown))


def test_laws_that_copy_or_repeat_come_after_those_that_tell_something():
    laws = [
        law("free", ("available",), 1.0),
        law("flow", ("speed", "valve"), 0.996),
        law("speed", ("flow", "valve"), 0.99),
        law("wear", ("speed",), 0.9),
    ]
    names = ShortNames(())
    assert [law_sentence(one, names) for one in telling_first(laws)] == [
        "flow follows speed and valve (99% explained)",
        "wear follows speed (90% explained)",
        "free follows available (100% explained)",
        "speed follows flow and valve (99% explained)",
    ]
