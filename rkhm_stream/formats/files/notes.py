"""What a reader detected, and what it skipped, in sentences."""

from __future__ import annotations

from typing import SupportsInt


class Notes:
    """A fact is kept once, however many files share it. A tally shows its first case."""

    def __init__(self) -> None:
        self._facts: dict[str, None] = {}
        self._tallies: dict[str, tuple[int, str]] = {}

    def say(self, sentence: str) -> None:
        self._facts[sentence] = None

    def tally(self, what: str, count: SupportsInt, first: str) -> None:
        total, first = self._tallies.get(what, (0, first))
        self._tallies[what] = (total + int(count), first)

    def sentences(self) -> list[str]:
        tallies = (
            f"{what}: {count:,} ({'first at ' if count > 1 else ''}{first})."
            for what, (count, first) in self._tallies.items()
        )
        return [*self._facts, *tallies]
