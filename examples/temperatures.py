"""c_inv of indoor and outdoor temperature: by how many hours does indoor follow outdoor?"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rkhm
from rkhm.arrays import Matrix

WINDOW, T, NOISE = 10, 150, 0.2
LAGS = np.arange(1 - WINDOW, WINDOW)


def c_inv_forms(temperatures: Matrix, seed: int) -> dict[str, Matrix]:
    """Return both forms of c_inv. A sample holds indoor and outdoor in turn, for WINDOW hours."""
    noise = np.random.default_rng(seed).normal(0, NOISE, (T + WINDOW, 2))
    noisy = temperatures[: T + WINDOW] + noise
    scaled = (noisy - noisy.mean(0)) / noisy.std(0)
    samples = [scaled[t : t + WINDOW].ravel() for t in range(T + 1)]
    operator = rkhm.PerronFrobenius(rkhm.Laplacian()).fit(samples)
    with warnings.catch_warnings(action="ignore", category=rkhm.IllConditionedWarning):
        return {"stable": operator.c_inv(), "modal": operator.modes().c_inv()}


def lag_profile(c_inv: Matrix) -> Matrix:
    """Return, for each of LAGS, the mean c_inv of outdoor with indoor that many hours later."""
    return np.array([np.diagonal(c_inv[1::2, ::2], lag).mean() for lag in LAGS])


def best_lag(c_inv: Matrix) -> int:
    return int(LAGS[lag_profile(c_inv).argmax()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="pair0048.txt of the cause-effect pairs")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--figure", type=Path, default="temperatures.png")
    arguments = parser.parse_args()
    if not arguments.data.is_file():
        parser.error(f"{arguments.data} is not a file. docs/library.md says where to get it.")
    runs = [c_inv_forms(np.loadtxt(arguments.data), seed) for seed in range(arguments.seeds)]

    figure = Figure((9, 6.4), layout="constrained")
    print("Hours by which indoor follows outdoor, for each noise seed")
    for form, (matrix, profiles) in zip(runs[0], figure.subplots(2, 2), strict=True):
        lags = [best_lag(run[form]) for run in runs]
        print(f"  {form:7} 2 to 5 in {sum(2 <= lag <= 5 for lag in lags)} of {len(lags)}: {lags}")
        figure.colorbar(matrix.imshow(runs[0][form][::2, 1::2], origin="lower"))
        matrix.set(title=f"{form} c_inv, seed 0", xlabel="outdoor at hour", ylabel="indoor at hour")
        profiles.axvspan(2, 5, color="0.9")
        for run in runs:
            profile = lag_profile(run[form])
            profiles.plot(LAGS, profile / profile.max(), color="C0", alpha=0.5, lw=1)
        profiles.set(title=f"{form} c_inv, every seed", xticks=LAGS[::3])
        profiles.set(xlabel="hours by which indoor follows", ylabel="mean c_inv, over its peak")
    figure.savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
