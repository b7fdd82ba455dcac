"""Numbers, times and relations in an operator's words."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from rkhm_stream.monitor.verdicts import Relations
from rkhm_stream.readings import SECOND

# Unrelated variables reach about this strength by chance.
WORTH_TELLING = 0.3
UNITS = (("d", 86_400), ("h", 3_600), ("min", 60), ("s", 1))
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Clock:
    """Spells times in a zone. A log without times has None, and counts a second a reading."""

    zone: str | None

    def moment(self, time: int) -> str:
        if self.zone is None:
            return f"reading {time // SECOND + 1:,}"
        local = (_EPOCH + timedelta(microseconds=time // 1000)).astimezone(ZoneInfo(self.zone))
        precision = "milliseconds" if local.microsecond else "seconds"
        return local.replace(tzinfo=None).isoformat(" ", precision)

    def duration(self, nanoseconds: int) -> str:
        """
        >>> [Clock("UTC").duration(int(s * SECOND)) for s in (0.25, 59, 3600, 90_061)]
        ['0.25 s', '59 s', '1 h', '1 d 1 h']
        """
        if self.zone is None:
            return counted(nanoseconds // SECOND, "reading")
        if nanoseconds < 10 * SECOND:
            return f"{nanoseconds / SECOND:.2g} s"
        parts: list[tuple[int, str]] = []
        rest = round(nanoseconds / SECOND)
        for unit, seconds in UNITS:
            amount, rest = divmod(rest, seconds)
            if amount or parts:
                parts.append((amount, unit))
        return " ".join(f"{amount} {unit}" for amount, unit in parts[:2] if amount)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 5) -> str:
    """
    >>> listed(["a", "b", "c"], most=2)
    'a, b and 1 more'
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def score_text(score: float) -> str:
    """Keep a score near 1 apart from the threshold.

    >>> [score_text(score) for score in (1.04, 12.34, 56_789.0)]
    ['1.04', '12.3', '5.7e+04']
    """
    return f"{score:.{2 if score < 2 else 1}f}" if score < 1000 else f"{score:.2g}"


def strongest_relations(relations: Relations, count: int = 5) -> list[str]:
    """Return a sentence for each of the strongest pairs, leaving out those that chance explains."""
    sentences = []
    for i, j in relations.strongest(count):
        strength = float(relations.strength[i, j])
        if not abs(strength) >= WORTH_TELLING:
            break
        lag = 0 if relations.lag is None else int(relations.lag[i, j])
        first, second = relations.variables[i], relations.variables[j]
        if lag:
            follower, leader = (first, second) if lag > 0 else (second, first)
            verb = "follows" if strength > 0 else "mirrors"
            claim = f"{follower} {verb} {leader} by {counted(abs(lag), 'step')}"
        else:
            verb = "move together" if strength > 0 else "move in opposite directions"
            claim = f"{first} and {second} {verb}"
        sentences.append(f"{claim} ({strength:.2f})")
    return sentences


def printable(text: str) -> str:
    r"""Spell out the characters with which a name could break a line or steer a terminal.

    >>> print(printable("Düse\n\x1b[2J"))
    Düse\n\x1b[2J
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
