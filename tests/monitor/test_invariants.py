import numpy as np
import pytest

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.readings import Readings
from rkhm_stream.state.schema import dump
from tests.monitor.streams import COLUMNS, NAMES, plant, settings, ticks, wander, watch

OPTIONS = {"d": {"direction": "rise"}, "h": {"counter": True}}


def eventful():
    """A stream with a law, faults, gaps, bad times, a counter, and variables that come and go."""
    n = 2700
    random = np.random.default_rng(3)
    values = np.hstack([plant(n), wander(n, 3, 9)])
    values[:, 5] = (values[:, 3] - 40) * (values[:, 4] - 50) + 0.03 * random.normal(size=n)
    values[:, 7] = np.cumsum(5 + values[:, 7] / 2) % 4000
    values[:700, 6] = values[300:, 2] = np.nan
    values[900:1000][random.random((100, 8)) < 0.1] = np.nan
    values[1100, 0], values[1200:1230, 3] = 1e300, 20
    values[1520:1560, 5] += 3
    values[2000:2400, 1] = values[1000:1400, 1]
    times = ticks(n)
    times[1400:] += 7200 * 10**9
    times[[400, 401]], times[800] = times[399], times[800] + 10**17
    return values, times


def assert_same(run, reference, rows=slice(None)):
    np.testing.assert_array_equal(run.status, reference.status[rows])
    for column in ("score", *COLUMNS):
        ours = getattr(run, column)
        theirs = getattr(reference, column)[rows]
        theirs = theirs if column == "score" else theirs[:, : ours.shape[1]]
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-8, err_msg=column)


def said(run):
    return [(a.id, a.ended, a.summary, [v.name for v in a.variables]) for a in run.alerts]


@pytest.fixture(scope="module", params=["interaction", "paper"])
def whole(request):
    model = {"kind": request.param, "lags": 2, "timezone": "Europe/Berlin"}
    sections = {"model": model, "variables": OPTIONS}
    return watch(*eventful(), **sections), sections


@pytest.mark.parametrize(("batch", "restart"), [(1, False), (7, False), (64, True), (333, True)])
def test_batches_and_restarts_change_no_verdict(whole, batch, restart):
    reference, sections = whole
    run = watch(*eventful(), batch=batch, restart=restart, **sections)
    assert_same(run, reference)
    assert said(run) == said(reference) != []
    ours, theirs = run.monitor.relations(), reference.monitor.relations()
    np.testing.assert_array_equal(ours.c_inv, theirs.c_inv)
    np.testing.assert_allclose(
        run.monitor.error_matrix().values, reference.monitor.error_matrix().values, atol=1e-9
    )


@pytest.mark.parametrize("cut", [100, 300, 1101, 1530])
def test_a_verdict_uses_only_the_past(whole, cut):
    reference, sections = whole
    values, times = eventful()
    assert_same(watch(values[:cut], times[:cut], **sections), reference, slice(cut))


def test_scores_are_null_only_while_warming_or_skipped(whole):
    run, _ = whole
    assert 0 < (run.status == Status.WARMING).sum() <= 300
    np.testing.assert_array_equal(np.isfinite(run.score), run.scored)
    np.testing.assert_array_equal(
        np.nanmax(run.variable_score[run.scored], 1), run.score[run.scored]
    )
    assert run.alert[run.score > 1].all()


@pytest.mark.parametrize("rows", [767, 768, 769])
@pytest.mark.parametrize("kind", ["interaction", "paper"])
def test_the_error_is_a_positive_matrix_whose_diagonal_is_in_the_verdict(kind, rows):
    run = watch(plant(rows), model={"kind": kind})
    matrix = run.monitor.error_matrix().values
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > -1e-9
    np.testing.assert_allclose(matrix.diagonal(), run.error[-1], atol=1e-9)


def test_the_state_does_not_grow_with_the_stream():
    def size(tree):
        parts = tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ()
        return getattr(tree, "nbytes", 8) + sum(map(size, parts))

    short, long = (size(dump(watch(plant(n)).monitor.snapshot())) for n in (4096, 40_960))
    assert 50_000 < long <= 1.2 * short


def test_a_frozen_model_learns_nothing_and_still_scores():
    values = plant(4000)
    values[1000:, 3] += 8
    frozen, learning = watch(values, freeze_after=700), watch(values)
    assert frozen.alert[1010:].all()
    assert not learning.alert[3000:].any()
    np.testing.assert_allclose(frozen.score[:700], learning.score[:700], rtol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_hostile_values_give_finite_scores(seed):
    random = np.random.default_rng(seed)
    m = int(random.integers(1, 6))
    values = wander(2600, m, seed) * 10.0 ** random.integers(-200, 200, m)
    for _ in range(25):
        first, length = random.integers(2600), int(10 ** random.uniform(0, 3.3))
        columns = random.integers(m) if random.random() < 0.8 else slice(None)
        values[first : first + length, columns] = random.choice(
            [np.nan, np.inf, 0, -1e308, 1e-310, 7]
        )
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        run = watch(values, ticks(2600, int(random.choice([1, 300, 86_400]))), batch=500)
        run.monitor.relations()
    assert np.isfinite(run.score[run.scored]).all()
    assert all(np.isfinite(alert.score) and alert.variables for alert in run.alerts)


def test_systems_that_started_together_come_to_refresh_at_different_readings():
    readings = Readings("s", NAMES[:5], ticks(6500), plant(6500))
    monitors = [SystemMonitor(f"pump-{number}", settings()) for number in range(4)]
    for monitor in monitors:
        monitor.process(readings)
    assert len({monitor.snapshot().refresh_at for monitor in monitors}) == 4


@pytest.mark.parametrize(("step", "longest"), [(1, 512), (10, 256), (60, 240)])
def test_an_old_stream_is_learned_from_in_longer_blocks_only_if_it_is_fast(step, longest):
    values, times = plant(14_000), ticks(14_000, step)
    monitor = watch(values[:13_000], times[:13_000]).monitor
    first = monitor.snapshot().refresh_at
    monitor.process(Readings("s", NAMES[:5], times[13_000:first], values[13_000:first]))
    assert monitor.snapshot().refresh_at - first == longest
