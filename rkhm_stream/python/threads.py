"""Holds BLAS to one thread. On matrices this small, more are 40 times slower on a busy host."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy  # noqa: F401  it loads the libraries that are to be found
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """As threadpoolctl's `limit`, which would add a tenth to the time of a single reading."""
    before = [(library, library.num_threads) for library in _LIBRARIES]
    for library, _ in before:
        library.set_num_threads(1)
    try:
        yield
    finally:
        for library, threads in before:
            library.set_num_threads(threads)
