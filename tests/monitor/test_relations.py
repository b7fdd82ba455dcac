import numpy as np
import pytest

from tests.monitor.streams import plant, wander, watch


def groups(n):
    """a, b and c share one load, d and e another; f mirrors a, and g is on its own."""
    loads = wander(n, 2, 1)
    shared = np.column_stack([loads[:, [0, 0, 0, 1, 1]], -loads[:, 0], wander(n, 1, 2)])
    return shared + 0.2 * wander(n, 7, 3, 0)


def test_strength_recovers_planted_groups():
    relations = watch(groups(6000)).monitor.relations()
    strength, group = relations.strength, np.array([0, 0, 0, 1, 1])
    assert strength[:5, :5][group[:, None] == group].min() > 0.7
    assert np.abs(strength[:5, :5][group[:, None] != group]).max() < 0.15
    assert strength[0, 5] < -0.4 and np.abs(strength[6, :6]).max() < 0.15
    np.testing.assert_allclose(relations.c_inv, relations.c_inv.T, atol=1e-12)
    assert np.linalg.eigvalsh(relations.c_inv).min() > 0
    assert relations.lag is None


def test_relations_are_stable_from_one_refresh_to_the_next():
    values = groups(5120)
    before, after = (watch(values[:n]).monitor.relations() for n in (4864, 5120))
    assert 0 < np.abs(after.strength - before.strength).max() < 0.06
    assert np.abs(after.c_inv - before.c_inv).max() < 0.05 * before.c_inv.max()


@pytest.mark.parametrize("rows", [120, 3000])
def test_lags_say_who_follows_whom_and_by_how_much(rows):
    leader = wander(rows + 4, 1, 1, 0.7)
    values = np.hstack([leader[:-4], leader[4:]]) + 0.1 * wander(rows, 2, 2, 0)
    lag = watch(values, model={"lags": 8}).monitor.relations().lag
    assert lag.tolist() == [[0, 4], [-4, 0]]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_held_relation_that_breaks_is_one_alert_that_names_the_pair(sign):
    values = plant(5000)[:, 1:] * [sign, 1, 1, 1]
    values[3000:3600, 1] = 30 + wander(600, 1, 7, 0.5)[:, 0]
    run = watch(values)
    firing, resolved = (alert for alert in run.alerts if alert.kind == "relation")
    assert firing.pairs == (("b", "a"),) and firing.summary == "b no longer moves with a"
    assert 3000 < run.row(firing.started) < 3300 and 3600 < run.row(resolved.ended) < 3900
    assert resolved.id == firing.id


def test_a_relation_that_has_not_held_for_long_raises_no_relation_alert():
    values = plant(1500)
    values[500:, 2] = 30 + wander(1000, 1, 7, 0.5)[:, 0]
    assert not watch(values).fired(kind="relation")
