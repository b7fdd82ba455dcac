"""Lets a pipe's start be read twice, without keeping all that comes through it."""

from __future__ import annotations

import io
from typing import IO, Any


class Pipe:
    """While `keeps` holds, what is read is also written to `kept`, for the next reader."""

    def __init__(self, stream: IO[bytes], kept: IO[bytes]) -> None:
        self.keeps = True
        self._stream, self._kept = stream, kept

    def reader(self) -> io.BufferedReader:
        return io.BufferedReader(_Reader(self) if self.keeps else io.BytesIO(), 2**16)

    def read(self, position: int, size: int) -> bytes:
        self._kept.seek(position)
        if data := self._kept.read(size):
            return data
        data = self._stream.read(size)
        if self.keeps:
            self._kept.write(data)
        return data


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
