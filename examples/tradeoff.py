"""The trade-off in eps: too small and rounding takes over, too large and K_T loses accuracy."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rkhm
from rkhm.arrays import Matrix

KERNEL = rkhm.Laplacian()
EPS_SQUARED = (1e-8, 1e-5, 1e-2)
ELEMENTS, LAST_T, S = 50, 20, 30


def simulate(seed: int) -> Matrix:
    """Return x_0 ... x_S, where each element keeps its distance from the mean, up to noise."""
    series = [np.arange(ELEMENTS) / ELEMENTS]
    for noise in np.random.default_rng(seed).normal(0, 0.01, (S, ELEMENTS)):
        series.append(1 + series[-1] - series[-1].mean() + noise)
    return np.array(series)


def closed_form_errors(series: Matrix, eps: float) -> list[Matrix]:
    """Return the error at S for each T, with K_T = Q* [phi(x_1) ... phi(x_T)] R_inv."""
    m = series.shape[1]
    gram = KERNEL.gram(series, dtype=np.float32)
    _, whole_r_inv = rkhm.qr(series[:LAST_T], KERNEL, eps, dtype=np.float32)
    errors: list[Matrix] = []
    for size in range(0, (LAST_T + 1) * m, m):
        r_inv, rows = whole_r_inv[:size, :size], gram[:size]
        previous, observed = r_inv.T @ rows[:, -2 * m : -m], r_inv.T @ rows[:, -m:]
        predicted = r_inv.T @ (rows[:, m : size + m] @ (r_inv @ previous))
        cross = observed.T @ predicted
        errors.append(gram[-m:, -m:] - cross - cross.T + predicted.T @ predicted)
    return errors


def least_squares_errors(series: Matrix, eps: float) -> list[Matrix]:
    """Return the error at S for each T, with the K_T of `PerronFrobenius`."""
    operator = rkhm.PerronFrobenius(KERNEL, eps, dtype=np.float32).partial_fit(series[:1])
    errors = [KERNEL(series[S], series[S])]
    for sample in series[1 : LAST_T + 1]:
        errors.append(operator.partial_fit([sample]).prediction_error(series[S - 1], series[S]))
    return errors


FORMS = {"closed form": closed_form_errors, "least squares": least_squares_errors}


def changes(form: str, eps_squared: float, runs: int) -> Matrix:
    """Return (runs, LAST_T): the norm of the change in the error from T to T + 1."""
    with warnings.catch_warnings(action="ignore", category=rkhm.IllConditionedWarning):
        errors = (FORMS[form](simulate(seed), eps_squared**0.5) for seed in range(runs))
        return np.array([np.linalg.norm(np.diff(run, axis=0), 2, axis=(1, 2)) for run in errors])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--figure", type=Path, default="tradeoff.png")
    arguments = parser.parse_args()

    figure = Figure((9, 3.6), layout="constrained")
    print(f"Change in the error over T = 15 ... 19, in {arguments.runs} runs")
    for form, axes in zip(FORMS, figure.subplots(1, 2, sharey=True), strict=True):
        for eps_squared in EPS_SQUARED:
            runs = changes(form, eps_squared, arguments.runs)
            late = runs[:, -5:].mean(1)
            label = f"eps^2 = {eps_squared:.0e}"
            print(f"  {form:14} {label}: median {np.median(late):.3g}, mean {late.mean():.3g}")
            (line,) = axes.plot(runs.mean(0), label=label.replace("eps^2", "ε²"))
            axes.plot(np.median(runs, axis=0), ":", color=line.get_color())
        axes.set(title=f"$K_T$ by {form}", xlabel="T", yscale="log", xticks=range(0, LAST_T, 5))
    figure.axes[0].set_ylabel("change in the error: mean, median dotted")
    figure.axes[1].legend()
    figure.savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
