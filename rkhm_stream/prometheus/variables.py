"""Which system and variable a series is, and whether it is a counter."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import MAX_VARIABLES, RejectedRecord, quoted
from rkhm_stream.formats.points import PointMaker
from rkhm_stream.monitor.intake.counters import NAMED_TOTAL

LONGEST_TITLE = 120  # a longer query is called by its number
_STRING = re.compile(r""""(\\.|[^"\\])*"|'(\\.|[^'\\])*'|`[^`]*`""")
_SELECTOR = re.compile(r"\s*[\w:]*\s*(\{[^{}]*\}\s*)?")
_DIFFERENCE = re.compile(r"\b(i?rate|increase|i?delta|deriv|changes|resets)\s*\(")
# For each ending of a series' name, the types of metric whose series with it only ever grow.
_GROWING = {
    "_total": {"counter"},
    "_count": {"histogram", "summary"},
    "_sum": {"histogram", "summary"},
    "_bucket": {"histogram"},
}


@dataclass(frozen=True)
class Variable:
    """`is_counter` is None where neither the query nor the server says."""

    system: str
    name: str
    is_counter: bool | None

    @property
    def seems_counter(self) -> bool:
        """By its name, where nothing else says."""
        return bool(
            NAMED_TOTAL.fullmatch(self.name) if self.is_counter is None else self.is_counter
        )


class Variables:
    """Names series as the saved answer of a range query does, and keeps queries apart."""

    def __init__(self, queries: Sequence[str], maker: PointMaker, types: Mapping[str, str]) -> None:
        self._queries, self._maker, self._types = queries, maker, types
        self._code = [_STRING.sub("", query) for query in queries]
        self._first_query: dict[tuple[str, str], int] = {}
        self._widths: Counter[str] = Counter()

    def of(self, query: int, labels: Mapping[str, str]) -> Variable | None:
        """Return the variable of one of a query's series, or None if it is ignored."""
        tags = {label: value for label, value in labels.items() if value}
        metric = tags.pop("__name__", None)
        # Functions and arithmetic drop the metric's name.
        key = self._key(metric or (self._title(query) if self._queries[1:] else "value"), tags)
        if key and not self._may_use(key, query):
            key = self._key(f"{metric} of {self._title(query)}", tags)
        if key is None:
            return None
        if key not in self._first_query:
            self._admit(key, query)
        if _DIFFERENCE.search(self._code[query]):
            return Variable(*key, is_counter=False)
        return Variable(*key, is_counter(metric, self._types) if metric else None)

    def _title(self, query: int) -> str:
        text = " ".join(self._queries[query].split())
        return text if len(text) <= LONGEST_TITLE else f"query {query + 1}"

    def _key(self, name: str, tags: Mapping[str, str]) -> tuple[str, str] | None:
        try:
            point = self._maker.tagged("", tags, None, {name: 0.0})
        except RejectedRecord as refusal:
            raise InputError(f"A series of {quoted(name)} cannot be used: {refusal}.") from None
        return (point.system, point.names[0]) if point.names else None

    def _may_use(self, key: tuple[str, str], query: int) -> bool:
        """Two selectors that give one name give one series; `x` and `x offset 1d` do not."""
        first = self._first_query.get(key, query)
        return first == query or all(_SELECTOR.fullmatch(self._code[q]) for q in (first, query))

    def _admit(self, key: tuple[str, str], query: int) -> None:
        self._first_query[key] = query
        self._widths[key[0]] += 1
        if self._widths[key[0]] > MAX_VARIABLES:
            raise InputError(
                f"The system {quoted(key[0])} has over {MAX_VARIABLES:,} series. Narrow the query, "
                "leave some out with --ignore, or split the system with input.system."
            )


def is_counter(name: str, types: Mapping[str, str]) -> bool | None:
    """Metadata is kept by metric family, whose series may add an ending to its name.

    >>> types = {"wait": "summary", "jobs": "counter", "disk_total": "gauge", "raw": "unknown"}
    >>> [is_counter(n, types) for n in ("wait", "wait_sum", "jobs_total", "disk_total", "raw")]
    [False, True, True, False, None]
    """
    if types.get(name, "unknown") not in ("unknown", "untyped", ""):
        return types[name] == "counter"
    for ending, growing in _GROWING.items():
        if name.endswith(ending) and types.get(name.removesuffix(ending)) in growing:
            return True
    return None
