"""Array types, and the checks that turn a caller's data into them."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Matrix = NDArray[np.floating[Any]]

# A square matrix of this side takes 512 MB in float64, and a decomposition needs several.
MAX_SIDE = 8000


def as_samples(
    samples: ArrayLike | list[ArrayLike],
    dtype: DTypeLike = np.float64,
    *,
    at_least: int = 1,
    like: Matrix | None = None,
) -> Matrix:
    """Return (n, m) or (n, m, d) samples as a new, finite (n, m, d) array.

    With `like`, an (m, d) sample seen earlier, each must have its shape.
    """
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"dtype must be float32 or float64, not {np.dtype(dtype)}")
    try:
        if np.iscomplexobj(np.asarray(samples)):
            raise ValueError("they are complex")
        with np.errstate(over="ignore"):
            array: Matrix = np.ma.array(samples, dtype, copy=True).filled(np.nan).view(np.ndarray)
    except (TypeError, ValueError) as error:
        raise ValueError(f"samples must be real numbers, all of one shape: {error}") from None
    if array.ndim not in (2, 3) or 0 in array.shape[1:]:
        raise ValueError(f"samples must have shape (n, m) or (n, m, d), not {array.shape}")
    if len(array) < at_least:
        raise ValueError(f"too few samples: got {len(array)}, need at least {at_least}")
    if not np.isfinite(array).all():
        sample, element = np.argwhere(~np.isfinite(array))[0][:2]
        raise ValueError(f"element {element} of sample {sample} is NaN or infinite")
    array = np.atleast_3d(array)
    if like is not None and array.shape[1:] != like.shape:
        raise ValueError(f"samples have (m, d) = {array.shape[1:]}, earlier ones {like.shape}")
    return array


def check_size(rows: int, columns: int, advice: str = "Use fewer samples") -> None:
    """Refuse a matrix that would take more memory than a square one of `MAX_SIDE`."""
    if rows * columns > MAX_SIDE**2:
        raise ValueError(
            f"a Gram matrix of {rows} x {columns} is beyond the limit of "
            f"{MAX_SIDE} x {MAX_SIDE} entries. {advice}."
        )


def check_count(name: str, value: object, at_least: int = 1) -> None:
    if not isinstance(value, Integral) or int(value) < at_least:
        raise ValueError(f"{name} must be a whole number of at least {at_least}, not {value!r}")
