"""Columns that say whether a value can be trusted."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from rkhm_stream.formats import names
from rkhm_stream.formats.booleans import BOOLEANS
from rkhm_stream.formats.roles.sample import Sample
from rkhm_stream.formats.spellings import mostly

GOOD = 192  # in OPC Classic, whose two highest bits of eight are good, uncertain or bad
UNCERTAIN = 64
UA_UNCERTAIN, UA_BAD = 2**30, 2**31  # in OPC UA, where good is 0
MOST_CODES = 8  # with more, the column measures a quality
_QUALITIES = ("quality", "validity", "valid", "qual", "q", "qc")
_STATUSES = ("status", "statuscode", "qualitycode")

Scheme = Literal["words", "classic", "ua", "usual"]


@dataclass(frozen=True)
class Quality:
    """`column` judges the cells of `values`. Under the scheme "usual", only `good` is."""

    column: str
    values: list[str]
    scheme: Scheme
    good: str = ""

    def is_bad(self, cell: str) -> bool:
        if cell[:3].casefold() == "bad":
            return True
        if self.scheme == "usual":
            return cell not in ("", self.good) and cell.casefold() != "true"
        if (code := quality_code(cell)) is None:
            return False
        is_ua_bad = code >= UA_BAD or code <= -UA_UNCERTAIN  # unsigned, or signed
        return is_ua_bad or (self.scheme == "classic" and code % 256 < UNCERTAIN)


def qualities(sample: Sample, columns: list[str], value: str | None) -> list[Quality]:
    """`value` is the one value column of a long table, where such a name can mean nothing else."""
    found = []
    for place, column in enumerate(columns):
        *stem, last = names.words(column) or [""]
        if last == "code" and stem:
            *stem, last = stem
        is_status = last in _STATUSES
        if (not is_status and last not in _QUALITIES) or not sample.cells(column):
            continue
        counts = Counter(filter(None, sample.text(column, slice(None))))
        scheme, good = _scheme(counts), counts.most_common(1)[0][0]
        if value is not None:
            has_few_codes = len(counts) <= MOST_CODES and sample.length > 1
            is_code = has_few_codes and quality_code(good) is not None
            if scheme is None and not is_status and (is_code or good.casefold() in BOOLEANS):
                found.append(Quality(column, [value], "usual", good if is_code else "true"))
            else:
                found.append(Quality(column, [value], scheme or "words"))
        elif scheme and len(last) > 2 and (scheme != "words" or not is_status):
            # It judges the column that it is named after, or else the one before it, or all.
            own = [c for c in columns if c != column and names.words(c) in (stem, [*stem, "value"])]
            repeats = len(names.called((last,), columns)) > 1
            if own or not stem:
                judged = own if stem else columns[place - 1 : place] if repeats else columns
                found.append(Quality(column, [c for c in judged if c != column], scheme))
    return found


def _scheme(counts: Counter[str]) -> Scheme | None:
    """Return the standard that the codes follow, if they show one."""
    codes = [quality_code(cell) for cell in counts]
    numbers = [code for code in codes if code is not None]
    if not mostly([code is not None for code in codes]):
        judged = sum(n for cell, n in counts.items() if cell.casefold().startswith(("good", "bad")))
        return "words" if judged > counts.total() / 2 else None
    if any(abs(code) >= UA_UNCERTAIN for code in numbers) and GOOD not in numbers:
        return "ua" if all(code % 2**16 < 2**11 for code in numbers) else None
    in_classic = counts[str(GOOD)] > counts.total() / 10 and len(counts) <= 2 * MOST_CODES
    return "classic" if in_classic else None


def quality_code(cell: str) -> int | None:
    try:
        return int(cell, 16) if cell[:2] in ("0x", "0X") else int(cell.removesuffix(".0"))
    except ValueError:
        return None
