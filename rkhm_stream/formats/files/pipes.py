"""Lets a pipe's start be read twice, without keeping all that comes through it."""

from __future__ import annotations

import io
import select
import tempfile
from contextlib import ExitStack, suppress
from typing import Any

WAKE_SECONDS = 0.2


class Pipe:
    """While `keeps` holds, what is read is also written to a file, for the next reader."""

    def __init__(self, stream: io.BufferedIOBase, cleanup: ExitStack) -> None:
        self.keeps = True
        self._stream = stream
        self._kept = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def reader(self) -> io.BufferedReader:
        return io.BufferedReader(_Reader(self) if self.keeps else io.BytesIO(), 2**16)

    def read(self, position: int, size: int) -> bytes:
        self._kept.seek(position)
        if data := self._kept.read(size):
            return data
        while len(data) < size and (more := self._arrived(size - len(data))):
            data += more
        if self.keeps:
            self._kept.write(data)
        return data

    def _arrived(self, size: int) -> bytes:
        """Wait in short spells: a signal that comes just before a wait does not end it."""
        with suppress(OSError, ValueError):  # not every stream can be watched
            while not select.select([self._stream], [], [], WAKE_SECONDS)[0]:
                pass
        return self._stream.read1(size)


class _Reader(io.RawIOBase):
    def __init__(self, pipe: Pipe) -> None:
        self._pipe, self._position = pipe, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._pipe.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
