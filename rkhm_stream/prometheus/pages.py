"""Long range queries, asked for in pages of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import quoted
from rkhm_stream.prometheus.api import Api, Series
from rkhm_stream.prometheus.transport import TooMuch

MOST_STEPS = 10_000  # Prometheus refuses over 11,000 points a series
FIRST_STEPS = 64  # few, since the number of series is not known yet
PAGE_SAMPLES = 2**19  # some 15 MB of JSON
GROWTH = 4


def pages(
    api: Api, queries: Sequence[str], times: range, say: Callable[[str], None]
) -> Iterator[tuple[range, list[list[Series]]]]:
    """Yield each page's times, with the series of each query."""
    size, most = FIRST_STEPS, MOST_STEPS
    while page := times[:size]:
        answers: list[list[Series]] = []
        try:
            for query in queries:
                answers.append(api.query_range(query, page))
        except TooMuch as cause:
            if len(page) == 1:
                raise InputError(
                    f"{api.url} cannot answer the query {quoted(query, 200)} even for one step: "
                    f"{cause}. Ask for fewer series."
                ) from None
            size = most = max(len(page) // GROWTH, 1)
            say(
                f"{api.url} could not give {len(page):,} steps at once ({cause}). Asking for fewer."
            )
            continue
        fitting = _fitting(answers)
        if len(page) > GROWTH * fitting:  # many series began in this page, and would fill memory
            size = fitting
            continue
        yield page, answers
        times, size = times[len(page) :], min(size * GROWTH, fitting, most)


def _fitting(answers: list[list[Series]]) -> int:
    return max(PAGE_SAMPLES // max(sum(map(len, answers)), 1), 1)
