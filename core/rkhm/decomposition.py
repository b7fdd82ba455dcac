"""The QR decomposition of Algorithm 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rkhm.arrays import Matrix, as_samples, check_size
from rkhm.basis import Basis, side_by_side
from rkhm.kernels import Kernel


def qr(
    samples: ArrayLike, kernel: Kernel, eps: float = 1e-3, *, dtype: DTypeLike = np.float64
) -> tuple[Matrix, Matrix]:
    """Return R and R_inv, both (n m, n m), with Q = W R_inv and W close to Q R.

    W holds phi(x) of the n samples. Each block column of W - Q R has a norm of at most `eps`.
    A sample that adds nothing, as the second does here, has a zero block row in both.

    >>> from rkhm import Laplacian
    >>> qr([[0.0], [0.0]], Laplacian())[0]
    array([[1., 1.],
           [0., 0.]])
    """
    series = as_samples(samples, dtype)
    n, m, _ = series.shape
    check_size(n * m, n * m)
    basis = Basis(kernel, eps)
    r = np.zeros((n * m, n * m), series.dtype)
    r_inv = np.zeros_like(r)
    additions = [basis.extend(sample) for sample in series]
    coordinates = side_by_side([added.coordinates for added in additions], basis.rank)
    anchored = np.repeat([len(added.lengths) > 0 for added in additions], m)
    first = 0
    for t, added in enumerate(additions):  # `axes` turns the kept directions into the block q_t
        block, kept = slice(t * m, (t + 1) * m), slice(first, first + len(added.lengths))
        r[block] = added.axes @ coordinates[kept]
        r_inv[anchored, block] = basis.weights[:, kept] @ added.axes.T
        first = kept.stop
    return r, r_inv
