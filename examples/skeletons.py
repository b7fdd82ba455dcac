"""PCA of two people's poses, in an RKHM and by ordinary kernel PCA. The data has no depth."""

import argparse
import gzip
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from sklearn.decomposition import PCA
from sklearn.metrics import silhouette_score
from sklearn.neighbors import NearestNeighbors

import rkhm
from rkhm.arrays import Matrix

ACTIVITIES = {4: "shake hands", 5: "hug", 7: "punch"}
Labels = NDArray[np.int64]


def load(path: Path) -> tuple[Matrix, Labels]:
    """Return each clip's middle frame as (2, 30): the joints' x, and their y. Then its label."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    clips = json.loads(json.loads(data))
    joints, labels = np.array(clips["x"]), np.array(clips["label"])
    chosen = np.isin(labels, list(ACTIVITIES))
    return joints[chosen, :, joints.shape[2] // 2].reshape(-1, 30, 2).mT, labels[chosen]


def embeddings(poses: Matrix, center: bool) -> dict[str, Matrix]:
    """With one element, which holds all 60 numbers, the PCA is ordinary kernel PCA."""
    pca = rkhm.KernelPCA(2, rkhm.Laplacian(), center=center)
    coefficients = pca.fit_transform(poses)
    return {
        "RKHM": np.hstack([PCA(1).fit_transform(coefficients[:, s]) for s in (0, 1)]),
        "ordinary": pca.fit_transform(poses.reshape(len(poses), 1, -1))[:, :, 0],
    }


def separation(points: Matrix, labels: Labels) -> tuple[float, int]:
    """Return the silhouette, and how many clips show the activity of their nearest neighbour."""
    nearest = NearestNeighbors(n_neighbors=1).fit(points).kneighbors()[1][:, 0]
    return silhouette_score(points, labels), int((labels[nearest] == labels).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="val.json or val.json.gz of the SBU clips")
    parser.add_argument("--figure", type=Path, default="skeletons.png")
    arguments = parser.parse_args()
    if not arguments.data.is_file():
        parser.error(f"{arguments.data} is not a file. docs/library.md says where to get it.")
    poses, labels = load(arguments.data)

    figure = Figure((9, 6.4), layout="constrained")
    print(f"Separation of {len(labels)} clips, without depth")
    for center, row in zip((False, True), figure.subplots(2, 2), strict=True):
        for (name, points), axes in zip(embeddings(poses, center).items(), row, strict=True):
            title = f"{name}, {'centred' if center else 'plain'}"
            silhouette, agreed = separation(points, labels)
            print(f"  {title:18} silhouette {silhouette:.2f}, nearest neighbour right {agreed}")
            for (label, activity), marker in zip(ACTIVITIES.items(), "os^", strict=True):
                axes.scatter(*points[labels == label].T, s=22, marker=marker, label=activity)
            axes.set(title=title, xlabel="first component", ylabel="second component")
    figure.axes[0].legend()
    figure.savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
