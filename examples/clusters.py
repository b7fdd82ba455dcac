"""PCA of four clusters: the coefficients tell all four apart, and their norms merge three."""

import argparse
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score

import rkhm
from rkhm.arrays import Matrix

# In cluster 0 all three elements lie at (0, 0); in cluster i, the ith lies at (1, 1).
CLUSTERS = np.repeat(np.arange(4), 20)
PAIRS = list(combinations(range(4), 2))
# A silhouette runs from 1, for clusters far apart, to about 0, for merged ones.
APART = 0.5


def embeddings(seed: int) -> dict[str, Matrix]:
    """Return each sample's (2, m) coefficients, and two ways to make a point of them."""
    centres = np.eye(4, 3, k=-1)[CLUSTERS, :, None]
    samples = centres + np.random.default_rng(seed).normal(0, 0.1, (len(CLUSTERS), 3, 2))
    coefficients = rkhm.KernelPCA(2, rkhm.Laplacian()).fit_transform(samples)
    return {
        "coefficients": coefficients.reshape(len(samples), -1),
        "their PCA": np.hstack([PCA(1).fit_transform(coefficients[:, s]) for s in (0, 1)]),
        "their norms": np.linalg.norm(coefficients, axis=2),
    }


def separation(points: Matrix) -> Matrix:
    """Return the silhouette of each of PAIRS."""
    pairs = (np.isin(CLUSTERS, pair) for pair in PAIRS)
    return np.array([silhouette_score(points[pair], CLUSTERS[pair]) for pair in pairs])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--figure", type=Path, default="clusters.png")
    arguments = parser.parse_args()
    runs = [embeddings(seed) for seed in range(arguments.seeds)]

    print("Median silhouette of clusters", ", ".join(f"{a + 1}-{b + 1}" for a, b in PAIRS))
    for name in runs[0]:
        silhouettes = np.array([separation(run[name]) for run in runs])
        medians = " ".join(f"{value:5.2f}" for value in np.median(silhouettes, axis=0))
        apart = (silhouettes.min(1) > APART).sum()
        print(f"  {name:13} {medians}; all four apart in {apart} of {len(runs)} seeds")

    figure = Figure((9, 3.6), layout="constrained")
    for name, axes in zip(("their PCA", "their norms"), figure.subplots(1, 2), strict=True):
        for cluster, marker in enumerate("os^x"):
            members = runs[0][name][cluster == CLUSTERS]
            axes.scatter(*members.T, s=18, marker=marker, label=f"cluster {cluster + 1}")
        axes.set(title=f"Coefficients by {name}, seed 0")
        axes.set(xlabel="first component", ylabel="second component")
    figure.axes[1].legend()
    figure.savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
