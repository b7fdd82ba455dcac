"""The QR decomposition of Algorithm 1."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rkhm.arrays import Matrix, as_samples
from rkhm.basis import Basis
from rkhm.kernels import Kernel


def qr(samples: ArrayLike, kernel: Kernel, eps: float = 1e-3) -> tuple[Matrix, Matrix]:
    """Return R and R_inv, both (n m, n m), with Q = W R_inv and W close to Q R.

    W holds phi(x) of the n samples. Each block column of W - Q R has a norm of at most `eps`.
    """
    series = as_samples(samples)
    n, m, _ = series.shape
    basis = Basis(kernel, eps)
    r = np.zeros((n * m, n * m), series.dtype)
    r_inv = np.zeros_like(r)
    to_blocks = np.zeros((n * m, 0), series.dtype)  # from the kept directions to the blocks q_t
    anchored = np.zeros(n * m, bool)
    for t, sample in enumerate(series):
        block = slice(t * m, (t + 1) * m)
        added = basis.extend(sample)
        r[:, block] = to_blocks @ added.known
        r[block, block] = added.axes * added.lengths @ added.axes.T
        placed = np.zeros((n * m, len(added.lengths)), series.dtype)
        placed[block] = added.axes
        to_blocks = np.hstack([to_blocks, placed])
        anchored[block] = len(added.lengths) > 0
    r_inv[anchored] = basis.weights @ to_blocks.T
    return r, r_inv
