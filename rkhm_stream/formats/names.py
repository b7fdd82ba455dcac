"""What the name of a column, field or tag says about its role."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from rkhm_stream.formats.limits import RejectedRecord, quoted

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
# Beside a column that is only called "value", these may name its tags too.
_PATHS = ("entity", "path", "tagpath", "var", "key", "topic", "address", "node", "register")
# These may be called by a small number, or be measured.
_PARTS = (
    *("cpu", "core", "gpu", "disk", "unit", "line", "slot", "port", "zone"),
    *("rank", "worker", "shard", "partition", "pump", "motor"),
)
# These say something about a series, and do not name one.
_DESCRIPTIONS = {"state", "status", "mode", "phase", "event", "level", "severity", "alarm"}
_DESCRIPTIONS |= {"units", "uom", "description", "comment", "note", "label", "class", "shift"}
_CALENDAR = {"year", "month", "day", "hour", "minute", "second", "week", "weekday", "quarter"}
_CALENDAR |= {"dayofweek", "dayofyear", "dow", "doy", "millisecond", "millitm", "nanos", "ns"}
_STAMPS = {"timestamp", "ts", "datetime", "date", "epoch", "unix", "at", "stamp"}
_WHEN = _STAMPS | {"time", "clock", "when", "changed", "updated", "observed", "recorded"}
_WHICH = {"event", "measured", "measurement", "sampled", "sample", "reading", "read", "created"}
_WHICH |= {"collected", "captured", "logged", "source", "device", "local", "last", "reported"}
_WHICH |= {"utc", "s", "ms", "us", "ns", "sec", "seconds", "millis", "micros", "nano", "on"}
_OWNERS = ("row", "record", "event", "message", "msg", "user", "session", "run", "batch", "tx")
_ROLE = re.compile(
    r"(?i)time|dat[eu]|epoch|zeit|value|wert|stat|qual|valid|^q|version|seq|^(us|sy|iq|user|idle)$"
)


def clean(name: str) -> str:
    """Return a name without outer spaces, and with accents composed as most systems do."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Return a name without case, punctuation or a unit in brackets.

    >>> plain("Time Stamp (UTC)"), plain("@timestamp")
    ('timestamp', 'timestamp')
    """
    return re.sub(r"[(\[][^(\[]*[)\]]\s*$|[\W_]", "", name.casefold())


def words(name: str) -> list[str]:
    """Return the words of a name, without a unit in brackets.

    >>> words("txId"), words("Wind_Max (m/s)")
    (['tx', 'id'], ['wind', 'max'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[][^(\[]*[)\]]\s*$", "", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=64)
def _ranks(choices: tuple[str, ...]) -> dict[str, int]:
    spellings = (word + suffix for word in choices for suffix in ("", "name", "id"))
    return {spelling: rank for rank, spelling in enumerate(spellings)}


def called(choices: tuple[str, ...], names: Iterable[str]) -> list[str]:
    """Return the names that spell one of the words, the preferred first.

    >>> called(SYSTEM_WORDS, ["flow", "Device ID", "hostname"])
    ['hostname', 'Device ID']
    """
    ranks = _ranks(choices)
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


def is_id(name: str) -> bool:
    """
    >>> [is_id(name) for name in ("id", "batch_id", "itemid", "humid")]
    [True, True, True, False]
    """
    last = (words(name) or [""])[-1]
    stems = ("", "u", "uu", "gu", *SYSTEM_WORDS, *TAG_WORDS, *_OWNERS)
    return last == "lsn" or (last.endswith("id") and last[:-2] in stems)


def may_name_tags(name: str) -> bool:
    return bool(called((*TAG_WORDS, *_PATHS), [name]))


def may_name_series(name: str) -> bool:
    """Say whether whole numbers under this name could be the names of devices or tags."""
    numbered = (words(name) or [""])[-1] in ("index", "idx", "no", "nr", "number")
    return numbered or is_id(name) or bool(called((*SYSTEM_WORDS, *TAG_WORDS, *_PARTS), [name]))


def describes(name: str) -> bool:
    return (words(name) or [""])[-1] in _DESCRIPTIONS


def is_calendar(name: str) -> bool:
    return plain(name) in _CALENDAR


def says_when(name: str) -> bool:
    """Say whether a name could be that of a reading's own time, and of no other.

    >>> says_when("measured_at"), says_when("ts_ms"), says_when("boot_time")
    (True, True, False)
    """
    own = set(words(name))
    return bool(own & _WHEN) and own <= _WHEN | _WHICH


def is_timestamp(name: str) -> bool:
    """Say whether a name is that of some moment. A plain "time" may be a duration."""
    return bool(_STAMPS.intersection(words(name))) or (says_when(name) and plain(name) != "clock")


def may_have_role(name: str) -> bool:
    """Say whether the name alone could make a number something other than a measurement."""
    known = called((*TIME_WORDS, *SYSTEM_WORDS, *TAG_WORDS, *VALUE_WORDS), [name])
    return bool(known or _ROLE.search(name)) or any(
        test(name) for test in (is_id, is_calendar, is_timestamp)
    )


def given_system(wanted: Sequence[str], record: Collection[str]) -> list[str]:
    """Return those of the keys in `input.system` that a record has."""
    found = [key for name in wanted if (key := find(name, record))]
    if wanted and not found:
        lacking = quoted(",".join(wanted))
        raise RejectedRecord("bad_name", f"the record lacks {lacking}, which input.system names")
    return found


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
        if not self._patterns:
            return False
        folded = name.casefold()
        matches = [p for p in self._patterns if p == folded or fnmatchcase(folded, p)]
        self._matched.update(matches)
        return bool(matches)

    @property
    def unmatched(self) -> list[str]:
        return [typed for folded, typed in self._patterns.items() if folded not in self._matched]
