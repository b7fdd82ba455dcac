"""The past of some queries, as readings."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.chunks import Chunk, Indexes
from rkhm_stream.formats.limits import quoted, some
from rkhm_stream.formats.names import Ignored
from rkhm_stream.formats.points import PointMaker
from rkhm_stream.prometheus.lookback import Page, without_repeats
from rkhm_stream.prometheus.variables import Variable, Variables
from rkhm_stream.readings import SECOND, Floats, Readings, Times, iso_time
from rkhm_stream.settings import Settings
from rkhm_stream.settings.input import listed

if TYPE_CHECKING:
    from rkhm_stream.prometheus.api import Series

FEW_READINGS = 300  # the longest warm-up
STANDSTILL = 0.1  # a late scrape stops all counters now and then, but not in this share of steps


@dataclass(frozen=True)
class RangeQueries:
    """`times` are in nanoseconds. The URL may hold a password."""

    url: str = field(repr=False)
    queries: Sequence[str]
    times: range


class History:
    """Reads a server as `Log` reads files: iterate it once, for chunks of bounded size."""

    timed = True

    def __init__(
        self,
        asked: RangeQueries,
        settings: Settings,
        ignore: Sequence[str],
        say: Callable[[str], None],
    ) -> None:
        # Every replay imports this module, and only one from a server needs HTTP and TLS.
        from rkhm_stream.prometheus.api import Api
        from rkhm_stream.prometheus.endpoint import endpoint

        login = settings.prometheus
        self._api = Api(endpoint(asked.url, login), login.timeout_seconds, say)
        self.url, self._say = self._api.url, say
        self.progress = 0.0
        self.notes = [f"Query: {' '.join(query.split())}" for query in asked.queries]
        self._queries, self._times = list(dict.fromkeys(asked.queries)), asked.times
        self._ignored = Ignored([*listed(settings.input.ignore), *ignore])
        self._maker = PointMaker(settings.input, self._ignored, lambda _: None)
        self._answered: set[int] = set()
        self._histograms: set[str] = set()
        self._readings: Counter[str] = Counter()
        self._standstills: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Chunk]:
        for times, columns in without_repeats(self._pages()):
            if chunk := self._chunk(times, columns):
                yield chunk
        if self._histograms:
            self.notes.append(
                f"Native histograms are left out: {some(sorted(self._histograms))}. "
                "Query them through histogram_quantile or histogram_count."
            )
        if not self._readings.total():
            raise InputError(" ".join([self._nothing_found(), *self._api.warnings]))
        if unmatched := self._ignored.unmatched:
            self.notes.append(f"There is nothing to ignore under {some(unmatched)}.")
        self.notes += self._advice()

    @property
    def warnings(self) -> list[str]:
        """The server's own, and the queries that had no data."""
        empty = [query for n, query in enumerate(self._queries) if n not in self._answered]
        return [*self._api.warnings, *(f"No data for the query {quoted(q, 200)}." for q in empty)]

    def _types(self) -> dict[str, str]:
        try:
            return self._api.metric_types()
        except (InputError, OSError):
            self.notes.append("The server gave no metadata, which would say what is a counter.")
            return {}

    def _pages(self) -> Iterator[Page]:
        from rkhm_stream.prometheus.pages import pages

        variables, done = None, 0
        for page, answers in pages(self._api, self._queries, self._times, self._say):
            done += len(page)
            self.progress = done / len(self._times)
            if variables is None and any(answers):
                variables = Variables(self._queries, self._maker, self._types())
            yield page, dict(self._columns(page, answers, variables)) if variables else {}

    def _columns(
        self, page: range, answers: list[list[Series]], variables: Variables
    ) -> Iterator[tuple[Variable, Floats]]:
        for query, answer in enumerate(answers):
            for series in answer:
                self._answered.add(query)
                samples = self._api.samples(series)
                if not len(samples):
                    self._histograms.add(series.metric.get("__name__", self._queries[query]))
                elif variable := variables.of(query, series.metric):
                    yield variable, _on_steps(samples, page)

    def _chunk(self, page: range, columns: dict[Variable, Floats]) -> Chunk:
        systems: dict[str, dict[Variable, Floats]] = defaultdict(dict)
        for variable, column in columns.items():
            systems[variable.system][variable] = column
        batches = [self._batch(own, page) for own in systems.values()]
        return Chunk(batches, _in_order_of_time([batch.times for batch in batches]))

    def _batch(self, columns: dict[Variable, Floats], page: range) -> Readings:
        values = np.column_stack(list(columns.values()))
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        times, values = page.start + rows * page.step, values[rows]
        values[np.isinf(values) | np.isin(values, list(self._maker.missing.numbers))] = np.nan
        system = next(iter(columns)).system
        self._readings[system] += len(rows)
        if any(variable.is_counter for variable in columns) and len(columns) > 1:
            moved = np.zeros(len(page), bool)  # a step whose repeat was dropped stood still too
            moved[rows[1:]] = np.any(np.abs(np.diff(values, axis=0)) > 0, axis=1)
            self._standstills[system] += int(np.sum(moved[:-1] & ~moved[1:]))
        return Readings(
            system,
            tuple(variable.name for variable in columns),
            times,
            values,
            counters=frozenset(v.name for v in columns if v.is_counter),
            gauges=frozenset(v.name for v in columns if v.is_counter is False),
        )

    def _nothing_found(self) -> str:
        if self._histograms:
            return self.notes[-1]
        if self._answered and self._ignored:
            return "Every series is left out by --ignore or input.ignore."
        return (
            f"{self.url} has no data for {' or '.join(quoted(q, 200) for q in self._queries)} "
            f"from {iso_time(self._times[0])} to {iso_time(self._times[-1])}. "
            "Check the metric's name and labels, and --since."
        )

    def _advice(self) -> Iterator[str]:
        if (most := max(self._readings.values())) < FEW_READINGS:
            yield (
                f"Only {most:,} of the steps have data. For more readings, give a longer --since "
                "or a smaller --step, down to the scrape interval."
            )
        if self._standstills.total() > STANDSTILL * self._readings.total():
            yield (
                "Many readings repeat the one before. If --step is shorter than the scrape "
                "interval, raise it: counters seem to stop between scrapes."
            )


def _on_steps(samples: Floats, page: range) -> Floats:
    """Return a value for each step: NaN for no sample, and infinity for one that is no number.

    A server that caches may shift the times a little, or answer for more than was asked.
    """
    rows = np.rint((samples[:, 0] * SECOND - page.start) / page.step)
    inside = (rows >= 0) & (rows < len(page))
    column = np.full(len(page), np.nan)
    column[rows[inside].astype(int)] = np.where(np.isnan(samples), np.inf, samples)[inside, 1]
    return column


def _in_order_of_time(times: list[Times]) -> list[Indexes]:
    """Number the readings of all systems by their time, and within a time by their system."""
    if not times:
        return []
    places = np.argsort(np.argsort(np.concatenate(times), kind="stable"))
    return np.split(places, np.cumsum([len(own) for own in times[:-1]], dtype=int))
