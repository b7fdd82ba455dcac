"""Splits text into records: one a line, or JSON that runs over lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from rkhm_stream.errors import InputError
from rkhm_stream.formats.files.sources import MAX_LINE_CHARACTERS

COMMENTS = ("#", "//", "```")
_BETWEEN = re.compile(r"(?:[\s,\[\]]++|(?://|#|```).*+)*+")


def lines(blocks: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Yield each line that is neither empty nor a comment, with its number."""
    start = 1
    for block in blocks:
        for number, line in enumerate(block.split("\n"), start):
            if (line := line.strip()) and not line.startswith(COMMENTS):
                yield number, line
        start += block.count("\n")


def json_values(blocks: Iterator[str], file: str) -> Iterator[tuple[int, str]]:
    """Yield the text of each object, whether they follow one another or stand in an array."""
    decoder = json.JSONDecoder()
    text, place, line = "", 0, 1
    while True:
        between = _BETWEEN.match(text, place)
        start = between.end() if between else place
        line += text.count("\n", place, start)
        try:
            place = decoder.raw_decode(text, start)[1]
        except json.JSONDecodeError as error:
            # Blocks hold whole lines, so a value that goes on in the next one fails at the end.
            rest = text[start:]
            more = "" if text[error.pos :].strip() else _at_least(blocks, len(rest))
            if not more and not rest:
                return
            if not more or len(rest) > MAX_LINE_CHARACTERS:
                line += text.count("\n", start, error.pos)
                cause = error.msg if not more else "one object is too long"
                raise InputError(f"{file}:{line}: the JSON cannot be read: {cause}.") from None
            text, place = rest + more, 0
        except (RecursionError, ValueError):
            raise InputError(
                f"{file}:{line}: the JSON is too deep, or a number too long."
            ) from None
        else:
            yield line, text[start:place]
            line += text.count("\n", start, place)


def _at_least(blocks: Iterator[str], size: int) -> str:
    """Doubling what is held keeps the attempts on a long object few."""
    text = ""
    while len(text) <= size and (block := next(blocks, "")):
        text += block
    return text
