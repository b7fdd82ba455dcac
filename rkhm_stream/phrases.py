"""Names and numbers as people say them, for alerts, summaries and pages alike."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

SHORT_ENOUGH = 24  # characters: "flow_in" and "flow_out" read better than "in" and "out"
LONGEST_LABELS = 80  # characters: a file system's labels fit, and a container's do not
MOST_SCALED_DIGITS = 6  # "1,000,000,007" reads better than "1.000000007G"
HAIRLINE = 1e-6  # of the miss: so narrow a band is told as one value
ACCEPTED = "it had not recovered, and is now taken as normal"  # ends such an alert's summary

_LABEL = r"""[\w./-]+=(?!["'~])"""  # a quote or a tilde would make it part of a query
_LABELLED = re.compile(rf"(.+)\{{({_LABEL}.*)\}}", re.DOTALL)
_RATE_QUERY = re.compile(r"i?rate\((\w+)(\{[^{}]*\})?\[\w+\]\)")
_WORD_BREAK = re.compile(r"[_. -]|(?=Octets)")  # SNMP and netstat write InOctets
_PREFIXES = ((1, ""), (1e3, "k"), (1e6, "M"), (1e9, "G"), (1e12, "T"), (1e15, "P"))
_TIMES = ((1e-9, " ns"), (1e-6, " µs"), (1e-3, " ms"), (1, " s"), (60, " min"), (3600, " h"))
_SECONDS = {"seconds": 1, "milliseconds": 1e-3, "ms": 1e-3, "microseconds": 1e-6}
_SYMBOLS = {"bytes": "B", "octets": "B", "hertz": "Hz", "watts": "W", "joules": "J", "volts": "V"}
_UNSCALED = {"percent": "%", "celsius": " °C"}


class Unit(NamedTuple):
    """A value is shown as `value / size`, followed by `symbol`."""

    size: float
    symbol: str


class Banded(Protocol):
    """A variable's value with the band that was expected. NaN stands for unknown."""

    @property
    def name(self) -> str: ...
    @property
    def value(self) -> float: ...
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...
    @property
    def rate(self) -> bool: ...


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return each name without what all of them share. Different names stay different.

    >>> names = ["node_load1{job=node}", "node_disk_io_now{device=vda,job=node}"]
    >>> list(short_names(names).values())
    ['load1', 'disk_io_now{device=vda}']
    """
    parts = {name: _split(name) for name in names}
    if len(parts) < 2:
        return {name: name for name in parts}
    shared = set.intersection(*(set(labels) for _, labels in parts.values()))
    metrics: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for name, (metric, labels) in parts.items():
        metrics[metric][name] = [label for label in labels if label not in shared]
    stems = _stems(list(metrics)) if max(map(len, parts)) > SHORT_ENOUGH else list(metrics)
    short = {
        name: f"{stem}{{{','.join(labels)}}}" if labels else stem
        for stem, series in zip(stems, metrics.values(), strict=True)
        for name, labels in zip(series, _fewer_labels(list(series.values())), strict=True)
    }
    distinct = len(set(short.values())) == len(parts)
    return {name: short[name] if distinct else name for name in parts}


def amount(value: float, resolution: float, name: str, rate: bool = False) -> str:
    """Write a value to two digits of `resolution`, or else to three of its own.

    The unit is the one that the variable's full `name` states. `rate` makes it one a second.

    >>> amount(570_800_000, 3e7, "node_memory_Active_bytes"), amount(0.0961, 0.02, "wait_seconds")
    ('571 MB', '96 ms')
    >>> amount(1234, 2000, "requests_total", rate=True), amount(1452.3, 16, "speed")
    ('1.2k/s', '1,452')
    """
    return "".join(_number_and_symbol(value, resolution, name, rate))


def band(low: float, high: float, name: str, rate: bool = False) -> str:
    """
    >>> band(5.2e8, 5.43e8, "used_bytes"), band(1e-9, 4000, "used_bytes")
    ('520 to 543 MB', '0 to 4 kB')
    """
    width = high - low
    ends = [0.0 if abs(end) < width / 100 else end for end in (low, high)]
    (first, symbol), last = (_number_and_symbol(end, width, name, rate) for end in ends)
    if (first, symbol) == last:
        return first + symbol
    if first == "0" or (symbol == last[1] and symbol.startswith(" ")):
        symbol = ""
    return f"{first}{symbol} to {''.join(last)}"


def against_band(seen: Banded, shown: str | None = None, *, past: bool = False) -> str:
    """Say what was seen against what was expected: "flow is 12, expected 31.1 to 32.9".

    `shown` is what to call the variable, such as its short name.
    """
    name, rate, value, low, high = seen.name, seen.rate, seen.value, seen.low, seen.high
    verb, width, miss = "was" if past else "is", high - low, max(low - value, value - high)
    if not math.isfinite(width):
        return f"{shown or name} {verb} {amount(value, math.nan, name, rate)}"
    if width <= HAIRLINE * miss:
        middle = 0.0 if low <= 0 <= high else low + width / 2
        expected = amount(middle, min(miss, abs(middle)) / 10, name, rate)
    else:
        expected = band(low, high, name, rate)
    number = amount(value, resolution_beside(value, low, high), name, rate)
    # Without the remark, a value inside its band, as rounded, would read as a false alarm.
    inside = miss <= 0 or number in (amount(end, width, name, rate) for end in (low, high))
    remark = f", but its pattern {verb} unusual" if inside else ""
    return f"{shown or name} {verb} {number}, expected {expected}{remark}"


def resolution_beside(value: float, low: float, high: float) -> float:
    """Return how finely to write a value: the further from its band, the less digits matter."""
    return max(high - low, (low - value) / 10, (value - high) / 10)


def joined(names: Sequence[str]) -> str:
    """
    >>> joined(["a"]), joined(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def unit_for(value: float, name: str, rate: bool = False) -> Unit:
    """Return the unit in which a variable's values of about this size are best shown."""
    base, scaled = _units(name, rate)
    fitting = [unit for unit in scaled if unit.size <= abs(value)]
    return fitting[-1] if fitting and abs(value) < 1000 * scaled[-1].size else base


def _number_and_symbol(value: float, resolution: float, name: str, rate: bool) -> tuple[str, str]:
    if not math.isfinite(value):
        return "missing", ""
    digits = 3
    if value and 0 < resolution < math.inf:
        digits = min(max(_exponent(value) - _exponent(resolution) + 2, 2), 15)
    unit, base = unit_for(float(f"{value:.{digits}g}"), name, rate), _units(name, rate)[0]
    # A bare "1.452k" is no shorter than "1,452".
    if digits > MOST_SCALED_DIGITS or (unit.symbol[:1] == "k" and digits > _exponent(value)):
        unit = base
    scaled = value / unit.size
    if 1 <= abs(scaled) < 1000:
        digits = max(digits, _exponent(scaled) + 1)
    return f"{float(f'{scaled:.{digits}g}'):z,.15g}", unit.symbol


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _units(name: str, rate: bool) -> tuple[Unit, list[Unit]]:
    """Return the unit that a name states, and its multiples from the smallest up."""
    metric = _split(name)[0]
    if query := _RATE_QUERY.fullmatch(metric):
        metric, rate = query[1], True
    # The unit of a formula or of a recording rule need not be that of the metrics in it.
    words = _WORD_BREAK.split(metric) if re.fullmatch(r"[\w. -]+", metric) else [""]
    words = [word.lower() for word in words]
    per = "/s" if rate else ""
    if rate and words[-2:] == ["seconds", "total"]:  # seconds a second are a share of the time
        return Unit(0.01, "%"), []
    last = words[-2] if words[1:] and words[-1] in ("total", "sum") else words[-1]
    if last in _UNSCALED:
        return Unit(1, _UNSCALED[last] + per), []
    if seconds := _SECONDS.get(last):
        times = [Unit(size / seconds, symbol + per) for size, symbol in _TIMES]
        return next(unit for unit in times if unit.size == 1), times
    if "bytes" in words[-2:] and last not in ("count", "bucket", "ratio"):  # as in bytes_sent
        last = "bytes"
    space, symbol = (" ", _SYMBOLS[last]) if last in _SYMBOLS else ("", "")
    multiples = [Unit(size, space + prefix + symbol + per) for size, prefix in _PREFIXES]
    return multiples[0], multiples


def _split(name: str) -> tuple[str, list[str]]:
    match = _LABELLED.fullmatch(name)
    return (match[1], re.split(rf",(?={_LABEL})", match[2])) if match else (name, [])


def _stems(metrics: list[str]) -> list[str]:
    """Take off the words that all metrics begin or end with, while what is left is a name."""
    if len(metrics) < 2:  # the one name says what is measured
        return metrics
    for edge in (r"^[^\W_]+[_./: -]+", r"[_./: -][^\W_]+$"):
        while _all_share(edge, metrics):
            rest = [re.sub(edge, "", metric) for metric in metrics]
            if not all(len(stem) > 2 and stem[0].isalpha() for stem in rest):
                break
            metrics = rest
    return metrics


def _all_share(edge: str, metrics: list[str]) -> bool:
    words = {match[0] if (match := re.search(edge, metric)) else None for metric in metrics}
    return len(words) == 1 and None not in words


def _fewer_labels(series: list[list[str]]) -> list[list[str]]:
    """While one metric's labels are too long, drop the longest that its series can do without."""
    sizes: dict[str, int] = defaultdict(int)
    for label in (label for labels in series for label in labels):
        sizes[label[: label.index("=") + 1]] += len(label)
    for key in sorted(sizes, key=lambda key: -sizes[key]):
        if all(len(",".join(labels)) <= LONGEST_LABELS for labels in series):
            break
        rest = [[label for label in labels if not label.startswith(key)] for labels in series]
        if len(set(map(tuple, rest))) == len(series):
            series = rest
    return series
