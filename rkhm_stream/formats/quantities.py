"""Numbers as people write them: `1.234,5`, `(12)`, `1.2 GiB`."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

from rkhm_stream.formats.spellings import PLAIN_NUMBER

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<currency>[$€£]?) ?(?P<digits>\d[\d.,' ]*(?<=[\d.])|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d{1,3})?(?P<minus>-?)(?:(?P<count>[KMBT])(?= \S))?"
    r" ?(?P<unit>(?:[^\W\d_]|[%°‰$€£/])(?:[^\W\d_]|[%°/·*]|(?<=m)[23])*)?"
)
_GROUPED = {
    ".": re.compile(r"(\d{1,3}(,\d{2,3})*,\d{3}|\d{1,3}([' ]\d{3})+|\d*)(\.\d*)?"),
    ",": re.compile(r"(\d{1,3}([.' ]\d{3})+|\d*)(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\u2019": "'"})
MAX_QUANTITY_LENGTH = 80

# Grafana rescales each cell on its own, so one column holds both 900 ms and 1.2 s.
_SECONDS = {"min": 60, "mins": 60, "h": 3600, "hour": 3600, "hours": 3600, "day": 86_400}
_SECONDS |= {"days": 86_400, "week": 604_800, "weeks": 604_800}
_COUNTS = {"K": 10**3, "k": 10**3, "Mil": 10**6, "Bil": 10**9, "Tri": 10**12}
_PREFIXES = (
    {f"{letter}i": Decimal(1024**power) for power, letter in enumerate("KMGTP", 1)}
    | {letter: Decimal(1000**power) for power, letter in enumerate("kMGTP", 1)}
    | {letter: Decimal(1) / 1000**power for power, letter in enumerate("mμnp", 1)}
    | {"K": Decimal(1000), "u": Decimal("1e-6"), "": Decimal(1)}
)


def is_quantity(cell: str) -> bool:
    if len(cell) <= MAX_QUANTITY_LENGTH and PLAIN_NUMBER.fullmatch(cell):
        return True
    return quantity(cell, ".") is not None or quantity(cell, ",") is not None


def quantity(cell: str, mark: str) -> tuple[Decimal, str] | None:
    """Return a cell's number and unit, given the decimal mark.

    >>> quantity("1.234,5 kW", ","), quantity("(12)", "."), quantity("1,2,3", ".")
    ((Decimal('1234.5'), 'kW'), (Decimal('-12'), ''), None)
    """
    if len(cell) > MAX_QUANTITY_LENGTH:
        return None
    if not cell.isascii():
        # Full-width digits and no-break spaces become plain, but 10² must not become 102.
        cell = re.sub(r"(?<=\d)[²³¹⁰-⁹½¼¾]", "^", cell)
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    cell = cell.strip()
    bracketed = cell.startswith("(") and cell.endswith(")")
    match = _QUANTITY.fullmatch(cell[1:-1] if bracketed else cell)
    if match is None or not _GROUPED[mark].fullmatch(match["digits"]):
        return None
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    sign = "-" if bracketed or "-" in (match["sign"], match["minus"]) else ""
    number = Decimal(sign + digits + (match["exponent"] or ""))
    if match["count"]:  # as in 1.2K req/s
        number *= 1000 ** (1 + "KMBT".index(match["count"]))
    return number, match["unit"] or match["currency"]


def ratio(unit: str, other: str) -> Decimal | None:
    """Return how many of `other` make one `unit`, or None if they measure different things.

    >>> ratio("GiB", "MiB"), ratio("min", "ms"), ratio("bar", "psi")
    (Decimal('1024'), Decimal('6.0E+4'), None)
    """
    sizes, others = _sizes(unit), _sizes(other)
    return next((size / others[base] for base, size in sizes.items() if base in others), None)


def _sizes(unit: str) -> dict[str, Decimal]:
    """Return the unit's size in each base unit that it could be a multiple of."""
    if unit in _SECONDS:
        return {"s": Decimal(_SECONDS[unit])}
    if unit in _COUNTS:
        return {"": Decimal(_COUNTS[unit])}
    return {
        unit.removeprefix(prefix): size
        for prefix, size in _PREFIXES.items()
        if unit.startswith(prefix) and (unit != prefix or not unit)
    }
