"""Files, or standard input, to readings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain, groupby
from typing import Any

from rkhm_stream.formats.assembly import Assembler
from rkhm_stream.formats.chunks import Chunk
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.detection import read_file
from rkhm_stream.formats.files.gathering import gathered
from rkhm_stream.formats.files.parts import PartJoiner, Parts, rows_are_parts
from rkhm_stream.formats.files.plausibility import PlausibilityChecks
from rkhm_stream.formats.files.reversal import oldest_first
from rkhm_stream.formats.files.several import arranged
from rkhm_stream.formats.files.sources import Source
from rkhm_stream.formats.limits import some
from rkhm_stream.formats.names import Ignored
from rkhm_stream.settings.input import InputSettings, listed

__all__ = ["Chunk", "Log"]


class Log:
    """The readings of some files, in chunks of bounded size. `-` is standard input.

    Iterate it once. That raises InputError for a file that is unreadable or ambiguous.
    """

    def __init__(
        self, paths: Sequence[str], settings: InputSettings, ignore: Sequence[str] = ()
    ) -> None:
        self._paths = [str(path) for path in paths]
        ignored = Ignored([*listed(settings.ignore), *ignore])
        self._context = Context(settings, ignored)
        self._sources: list[Source] = []
        self._joiner: PartJoiner | None = None
        self._assembler, self._has_parts = Assembler(settings), False
        self.state: dict[str, Any] = {}  # after `resume`, as of the last chunk

    def resume(self, state: Mapping[str, Any]) -> None:
        """Go on from an earlier log's `state`, and keep an unfinished reading for the next."""
        self._assembler.restore(state.get("clocks"))
        self._context.continued, self.state = True, dict(state)

    @property
    def notes(self) -> list[str]:
        """What was detected, and what was skipped and why. Complete after the last chunk."""
        return self._context.notes.sentences()

    @property
    def timed(self) -> bool:
        """False if the log has no times, so that they are made up: a second apart, from 0."""
        return not self._context.numbered

    @property
    def progress(self) -> float | None:
        size = sum(source.size for source in self._sources)
        if not size or not all(source.size for source in self._sources):
            return None
        read = sum(source.position for source in self._sources) / size
        return min(read * (self._joiner.progress if self._joiner else 1), 1.0)

    def __iter__(self) -> Iterator[Chunk]:
        context = self._context
        with ExitStack() as cleanup:
            self._sources = [Source(path, cleanup) for path in self._paths]
            files = ", ".join(source.name for source in self._sources[:3])
            checks = PlausibilityChecks(files, context)
            for chunk in gathered(filter(len, self._chunks())):
                checks.watch(chunk)
                checks.refuse_nonsense()
                self._keep_state()
                yield chunk
        self._keep_state()
        checks.report()
        if unmatched := context.ignored.unmatched:
            context.notes.say(f"There is nothing to ignore under {some(unmatched)}.")

    def _keep_state(self) -> None:
        if self._context.continued and self._has_parts:
            self.state = self.state | {"clocks": self._assembler.snapshot()}

    def _chunks(self) -> Iterator[Chunk]:
        sources, side_by_side = arranged(self._sources, self._context)
        for source in sources:
            source.position = 0
        pieces = (piece for source in sources for piece in self._pieces(source, side_by_side))
        # The parts of one reading may lie in different files.
        for are_parts, run in groupby(pieces, lambda piece: isinstance(piece, Parts)):
            self._joiner = PartJoiner(self._context, self._assembler) if are_parts else None
            if self._joiner:
                self._has_parts = True
                yield from self._joiner.chunks(piece for piece in run if isinstance(piece, Parts))
            else:
                yield from (piece for piece in run if isinstance(piece, Chunk))

    def _pieces(self, source: Source, side_by_side: bool) -> Iterator[Chunk | Parts]:
        """A file gives either chunks or parts, never both."""
        pieces = read_file(source, self._context)
        first = next(pieces)
        source.release()
        pieces = chain([first], pieces)
        chunks = (piece for piece in pieces if isinstance(piece, Chunk))
        if isinstance(first, Parts):
            yield from pieces
        elif side_by_side or self._context.settings.join_seconds or rows_are_parts(first):
            self._context.notes.say("Rows are joined into readings by system and time.")
            batches = (batch for chunk in chunks for batch in chunk.batches)
            yield from (Parts.of(source.name, batch, side_by_side) for batch in batches)
        else:
            yield from oldest_first(chunks, self._context.notes)
