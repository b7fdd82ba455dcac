"""Times, relations and laws in an operator's words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

from rkhm_stream.monitor.verdicts import Law, Relations
from rkhm_stream.outputs.groups import Group, groups
from rkhm_stream.phrases import joined, short_names
from rkhm_stream.readings import SECOND

GROUP_WIDTH = 80  # characters for the names of a group: about a line
COPY = 0.999  # of a variable's variance: one driver that explains so much is the same thing
UNITS = (("d", 86_400), ("h", 3_600), ("min", 60), ("s", 1))
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class ShortNames(dict[str, str]):
    """What to call a system's variables. One that it no longer has keeps its full name."""

    def __init__(self, variables: Iterable[str]) -> None:
        super().__init__(short_names(variables))

    def __missing__(self, name: str) -> str:
        return name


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
    """Return a sentence for each of the largest and strongest groups."""
    names = list(short_names(relations.variables).values())
    return [group_sentence(group, names) for group in groups(relations)[:count]]


def group_sentence(group: Group, names: Sequence[str]) -> str:
    """`names` are what to call the variables that the group's indices stand for."""
    together, opposite = (_some([names[i] for i in s]) for s in (group.together, group.opposite))
    is_pair = len(group.members) == 2
    first, second = (names[i] for i in (group.members if group.lag else sorted(group.members))[:2])
    if group.lag:
        verb = "mirrors" if group.opposite else "follows"
        claim = f"{second} {verb} {first} by {counted(group.lag, 'step')}"
    elif is_pair:
        claim = f"{first} and {second} move {'in opposite directions' if opposite else 'together'}"
    elif len(group.together) == 1:
        claim = f"{opposite} move together, and {together} the opposite way"
    else:
        claim = f"{together} move together" + (opposite and f", and {opposite} the opposite way")
    return f"{claim} ({-group.strength if is_pair and opposite else group.strength:.2f})"


def law_sentence(law: Law, names: Mapping[str, str]) -> str:
    drivers = joined([names[driver] for driver in law.drivers]) or "its own past"
    share = math.floor(100 * law.explained)  # 99.6% is not all
    return f"{names[law.variable]} follows {drivers} ({share}% explained)"


def telling_first(laws: Sequence[Law]) -> list[Law]:
    """Put last the laws that only copy a variable, or turn a better law around."""
    told: set[frozenset[str]] = set()
    news, rest = [], []
    for law in laws:
        variables = frozenset((law.variable, *law.drivers))
        if variables in told or (len(law.drivers) == 1 and law.explained > COPY):
            rest.append(law)
        else:
            news.append(law)
        told.add(variables)
    return news + rest


def printable(text: str) -> str:
    r"""Spell out the characters with which a name could break a line or steer a terminal.

    >>> print(printable("Düse\n\x1b[2J"))
    Düse\n\x1b[2J
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _some(names: list[str]) -> str:
    """Name as many as fit, preferring different metrics to the series of one.

    >>> _some([*(f"cpu_seconds_total{{cpu={n}}}" for n in range(8)), "load1", "forks_total"])
    'cpu_seconds_total{cpu=0}, load1, forks_total, cpu_seconds_total{cpu=1} and 6 more'
    """
    metrics = [name.partition("{")[0] for name in names]
    order = sorted(range(len(names)), key=lambda i: metrics.index(metrics[i]) < i)
    widths = accumulate(len(names[i]) + 2 for i in order)
    fitting = max(sum(width <= GROUP_WIDTH for width in widths), 2)
    if len(names) <= fitting + 1:
        return joined(names)
    return listed([names[i] for i in order], fitting)
