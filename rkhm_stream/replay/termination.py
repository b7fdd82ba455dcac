"""Stopping a replay in good order."""

from __future__ import annotations

import signal
from collections.abc import Iterable, Iterator

from rkhm_stream.formats.logs import Chunk


class Termination:
    """Makes SIGTERM the log's end, so that the files and the state cover the same readings."""

    class _Interrupt(BaseException):
        pass

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._asked = self._reading = False

    def __enter__(self) -> Termination:
        self._earlier = signal.signal(signal.SIGTERM, self._ask)
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGTERM, self._earlier)

    def until_asked(self, log: Iterable[Chunk]) -> Iterator[Chunk]:
        chunks = iter(log)
        try:
            while chunk := self._next(chunks):
                yield chunk
        except self._Interrupt:
            self.notes.append(
                "Stopped by SIGTERM before the log's end. "
                "The summary, the files and the state cover the readings up to there."
            )

    def _next(self, chunks: Iterator[Chunk]) -> Chunk | None:
        self._reading = True
        try:
            if self._asked:
                raise self._Interrupt
            return next(chunks, None)
        finally:
            self._reading = False

    def _ask(self, *_: object) -> None:
        self._asked = True
        if self._reading:  # a pipe may keep it waiting for ever; a monitor must finish its batch
            raise self._Interrupt
