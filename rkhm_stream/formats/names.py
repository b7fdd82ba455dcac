"""What the name of a column, field or tag says about its role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

# Each list is in order of preference, and spelled as `plain` spells.
TIME_WORDS = (
    *("time", "timestamp", "datetime", "ts", "date", "eventtime", "epoch", "unixtime"),
    *("timeutc", "timestamputc", "timems", "timestampms", "createdat"),
    *("zeit", "zeitstempel", "datum", "uhrzeit", "horodatage", "heure", "fecha", "hora"),
)
SYSTEM_WORDS = (
    *("system", "host", "instance", "machine", "asset", "equipment", "server", "node"),
    *("device", "station"),
)
TAG_WORDS = (
    *("tag", "series", "variable", "metric", "field", "sensor", "signal", "parameter"),
    *("channel", "point", "item", "measurement", "name"),
)
VALUE_WORDS = ("value", "val", "reading", "wert", "messwert", "valeur", "valor")


def clean(name: str) -> str:
    """Return a name without outer spaces, and with accents composed as most systems do."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


def plain(name: str) -> str:
    """Return a name without case, punctuation or a unit in brackets.

    >>> plain("Time Stamp (UTC)"), plain("@timestamp")
    ('timestamp', 'timestamp')
    """
    return re.sub(r"[(\[][^(\[]*[)\]]\s*$|[\W_]", "", name.casefold())


@lru_cache(maxsize=64)
def _ranks(words: tuple[str, ...]) -> dict[str, int]:
    spellings = (word + suffix for word in words for suffix in ("", "name", "id"))
    return {spelling: rank for rank, spelling in enumerate(spellings)}


def called(words: tuple[str, ...], names: Iterable[str]) -> list[str]:
    """Return the names that spell one of the words, the preferred first.

    >>> called(SYSTEM_WORDS, ["flow", "Device ID", "hostname"])
    ['hostname', 'Device ID']
    """
    ranks = _ranks(words)
    return sorted((name for name in names if plain(name) in ranks), key=lambda n: ranks[plain(n)])


def find(wanted: str, names: Collection[str]) -> str | None:
    """Return the name that a setting means: the same, or else the same but for case."""
    if wanted in names:
        return wanted
    return next((n for n in names if clean(n).casefold() == clean(wanted).casefold()), None)


def may_number_systems(name: str, siblings: Iterable[str]) -> bool:
    """Say whether whole numbers under this name identify systems, and measure nothing."""
    if plain(name) == "system":  # beside these, it is a share of the processor's time
        return not called(("user", "idle"), siblings)
    return plain(name).endswith("id")


def series_name(name: str, tags: Mapping[str, str]) -> str:
    """Return the name of the variable that tags tell from its like.

    >>> series_name("cpu.usage", {"mode": "idle", "cpu": "cpu0"})
    'cpu.usage{cpu=cpu0,mode=idle}'
    """
    pairs = ",".join(f"{key}={value}" for key, value in sorted(tags.items()))
    return f"{name}{{{pairs}}}" if pairs else name


class Ignored:
    """The names and globs of variables to leave out, and which of them have matched."""

    def __init__(self, patterns: Sequence[str]) -> None:
        self._patterns = {clean(pattern).casefold(): pattern for pattern in patterns}
        self._matched: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._patterns)

    def __contains__(self, name: str) -> bool:
        folded = name.casefold()
        matches = [p for p in self._patterns if p == folded or fnmatchcase(folded, p)]
        self._matched.update(matches)
        return bool(matches)

    @property
    def unmatched(self) -> list[str]:
        return [typed for folded, typed in self._patterns.items() if folded not in self._matched]
