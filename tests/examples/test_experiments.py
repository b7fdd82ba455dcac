from functools import cache

import numpy as np
import pytest

from examples import clusters, skeletons, temperatures, tradeoff


@cache
def late_change(form, eps_squared):
    return tradeoff.changes(form, eps_squared, runs=10)[:, -5:].mean()


def test_a_middling_eps_converges_best_in_the_closed_form():
    small, middling, large = (late_change("closed form", e) for e in tradeoff.EPS_SQUARED)
    assert 1.5 * middling < min(small, large)


def test_least_squares_converges_where_a_large_eps_stalls_the_closed_form():
    assert late_change("least squares", 1e-2) < late_change("closed form", 1e-2) / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_coefficients_separate_four_clusters_and_their_norms_merge_three(seed):
    points = clusters.embeddings(seed)
    assert clusters.separation(points["coefficients"]).min() > 0.8
    assert clusters.separation(points["their PCA"]).min() > clusters.APART
    with_the_first, among_the_rest = np.split(clusters.separation(points["their norms"]), 2)
    assert with_the_first.min() > 0.8
    assert among_the_rest.max() < 0.1


@pytest.mark.parametrize("center", [False, True])
def test_without_depth_the_skeletons_do_not_separate_better_in_an_rkhm(public_data, center):
    poses, labels = skeletons.load(public_data / "sbu" / "val.json.gz")
    points = skeletons.embeddings(poses, center)
    silhouette, neighbours = skeletons.separation(points["RKHM"], labels)
    assert poses.shape == (27, 2, 30)
    assert silhouette < 0.1
    assert neighbours < skeletons.separation(points["ordinary"], labels)[1]


def test_indoor_follows_outdoor_by_2_to_5_hours_but_not_reliably_in_the_modal_form(public_data):
    series = np.loadtxt(public_data / "pair0048" / "pair0048.txt")
    runs = [temperatures.c_inv_forms(series, seed) for seed in range(5)]
    lags = {form: {temperatures.best_lag(run[form]) for run in runs} for form in runs[0]}
    assert lags["stable"] <= {2, 3, 4, 5}
    assert len(lags["modal"]) > len(lags["stable"])


def test_the_measure_of_the_lag_finds_a_planted_one():
    outdoor = np.convolve(np.random.default_rng(0).normal(0, 3, 170), np.ones(3), "same")
    series = np.column_stack([np.roll(outdoor, 7), outdoor])
    assert temperatures.best_lag(temperatures.c_inv_forms(series, 0)["stable"]) == 7


@pytest.mark.parametrize(
    ("script", "arguments", "measure"),
    [
        (tradeoff, ["--runs", "1"], "least squares"),
        (clusters, ["--seeds", "1"], "all four apart"),
        (skeletons, ["sbu/val.json.gz"], "silhouette"),
        (temperatures, ["pair0048/pair0048.txt", "--seeds", "1"], "2 to 5 in 1 of 1"),
    ],
)
def test_a_script_prints_its_measure_and_draws(
    script, arguments, measure, public_data, tmp_path, monkeypatch, capsys
):
    figure = tmp_path / "figure.png"
    monkeypatch.chdir(public_data)
    monkeypatch.setattr("sys.argv", [script.__file__, *arguments, "--figure", str(figure)])
    script.main()
    assert measure in capsys.readouterr().out
    assert figure.read_bytes().startswith(b"\x89PNG")
