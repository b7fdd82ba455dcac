"""Arrays kept on disk, so that a log larger than memory can be put in order."""

from __future__ import annotations

import tempfile
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spool:
    """An unnamed temporary file of items of one type."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self.length = 0

    def __enter__(self) -> Self:
        self._file = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, items: NDArray[Any], start: int | None = None) -> None:
        """Write at `start`, or else at the end."""
        start = self.length if start is None else start
        self._file.seek(start * self._dtype.itemsize)
        self._file.write(items.tobytes())
        self.length = max(self.length, start + items.size)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read((stop - start) * self._dtype.itemsize), self._dtype)
