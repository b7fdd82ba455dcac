"""Array types, and the checks that turn a caller's data into them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix = NDArray[np.floating[Any]]


def as_samples(samples: ArrayLike, at_least: int = 1) -> Matrix:
    """Return (n, m) or (n, m, d) samples as a finite (n, m, d) array."""
    try:
        array = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"samples must be numbers, all of one shape: {error}") from None
    if array.ndim not in (2, 3) or 0 in array.shape[1:]:
        raise ValueError(f"samples must have shape (n, m) or (n, m, d), not {array.shape}")
    if len(array) < at_least:
        raise ValueError(f"at least {at_least} samples are needed, not {len(array)}")
    if not np.isfinite(array).all():
        sample, element = np.argwhere(~np.isfinite(array))[0][:2]
        raise ValueError(f"element {element} of sample {sample} is NaN or infinite")
    return array if array.ndim == 3 else array[:, :, None]
