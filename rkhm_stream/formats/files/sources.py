"""Opens a file or standard input, whatever its compression and encoding."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.context import Context
from rkhm_stream.formats.files.pipes import Pipe

BLOCK_CHARACTERS = 2**21  # long enough to hide the cost of a call, short enough to stay in cache
MAX_LINE_CHARACTERS = 2**28  # the whole answer to a range query is one line

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class Source:
    """Can be read from its start again and again, a pipe only until `release`."""

    def __init__(self, path: str, cleanup: ExitStack) -> None:
        self.name = "standard input" if path == "-" else path
        self.position = self.size = 0  # a pipe has no size
        self._path, self._cleanup = Path(path), cleanup
        self._pipe: Pipe | None = None
        try:
            if path != "-" and self._path.is_file():
                self.size = self._path.stat().st_size
            elif path == "-":
                self._pipe = Pipe(cast("io.BufferedIOBase", sys.stdin.buffer), cleanup)
            else:
                self._pipe = Pipe(cleanup.enter_context(self._path.open("rb")), cleanup)
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror}.") from None

    def release(self) -> None:
        """Say that only the reader now under way will go on."""
        if self._pipe:
            self._pipe.keeps = False

    def start(self, size: int = 4096) -> bytes:
        with self.binary() as stream:
            return stream.read(size)

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        try:
            with self._pipe.reader() if self._pipe else self._path.open("rb") as self._file:
                magic = self._file.peek(8)
                opener = next((o for m, o in _COMPRESSIONS.items() if magic.startswith(m)), None)
                yield self._file if opener is None else opener(self._file)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"{self.name}: is damaged or cut short: {error}.") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror or error}.") from None

    def unpacked(self) -> Path:
        """Return the path of the content, for a reader that has to seek in it."""
        with self.binary() as stream:
            if stream is self._file and not self._pipe:
                return self._path
            path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), "log")
            with path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            return path

    def text(self, context: Context, first: int | None = None) -> Iterator[str]:
        """Yield blocks of whole lines, which end in a line feed whatever the file has."""
        encoding = _encoding(self.start(), context.settings.encoding)
        if encoding != "utf-8":
            context.notes.say(f"The text is in {encoding}.")
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with self.binary() as stream:
            text, file = io.TextIOWrapper(stream, encoding, errors), self._file
            size = first or BLOCK_CHARACTERS
            try:
                while block := text.read(size):
                    rest = "" if block.endswith("\n") else text.readline(MAX_LINE_CHARACTERS)
                    if len(rest) == MAX_LINE_CHARACTERS:
                        raise InputError(f"{self.name}: a line has over {len(rest):,} characters.")
                    self.position, size = file.tell(), BLOCK_CHARACTERS
                    yield _mended(block + rest, context)
            except UnicodeError:
                raise InputError(
                    f"{self.name}: is cut short, or not in {encoding}. Set input.encoding."
                ) from None


def _encoding(start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is not None:
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):  # half of each digit is a zero byte
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _mended(block: str, context: Context) -> str:
    """Drop padding and byte-order marks, and read bytes that are not UTF-8 as Windows-1252."""
    if "\0" in block or "\x1a" in block:  # far faster than a replacement that finds nothing
        block = block.replace("\0", "").replace("\x1a", "")
    if block.isascii():
        return block
    try:
        block.encode()
    except UnicodeEncodeError:
        context.notes.say(
            "Some text is not UTF-8, and is read as Windows-1252. "
            "If names look wrong, set input.encoding."
        )
        block = block.translate(_WINDOWS_1252)
    return block.replace("\ufeff", "")
