"""Range queries and metadata, in the terms of Prometheus's HTTP API."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import chain
from typing import TypeVar

import msgspec
import numpy as np

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import quoted
from rkhm_stream.prometheus.endpoint import Endpoint
from rkhm_stream.prometheus.transport import Response, TooMuch, Transport
from rkhm_stream.readings import SECOND, Floats

MOST_WARNINGS = 20  # some hold a time or a series, and so differ on every page
# Servers have no code for "ask for less", only words: of samples, points, chunks or time.
_LIMIT = re.compile(r"too many (samples|points)|\bexceed(s|ed)\b|more than -search|timed out")

Data = TypeVar("Data")


class Series(msgspec.Struct):
    """`values` stays text until it is needed, which takes a tenth of the memory."""

    metric: dict[str, str] = {}
    values: msgspec.Raw = msgspec.Raw(b"[]")


class _Matrix(msgspec.Struct):
    result: list[Series] | None


class _Metadata(msgspec.Struct):
    type: str


class _Envelope(msgspec.Struct):
    status: str
    data: msgspec.Raw = msgspec.Raw(b"null")
    error: str | None = None
    warnings: list[str] | None = None
    infos: list[str] | None = None


class Api:
    def __init__(self, endpoint: Endpoint, timeout: float, say: Callable[[str], None]) -> None:
        self.url = endpoint.url
        self.warnings: list[str] = []
        self._endpoint = endpoint
        self._transport = Transport(endpoint, timeout, say)

    def query_range(self, query: str, times: range) -> list[Series]:
        span = {"start": times[0], "end": times[-1], "step": times.step}
        parameters = {name: f"{time / SECOND:.3f}" for name, time in span.items()}
        response = self._transport.get("query_range", {"query": query, **parameters}, _hit_a_limit)
        envelope = _envelope(response)
        if envelope and envelope.error and response.status not in (401, 403, 404):
            words = self._words(envelope.error)
            if _hit_a_limit(response):
                raise TooMuch(words)
            raise InputError(f"{self.url} refused the query {quoted(query, 200)}: {words}.")
        return self._data(response, envelope, _Matrix).result or []

    def samples(self, series: Series) -> Floats:
        """Return (n, 2): each sample's time in seconds, and its value."""
        text = bytes(series.values).replace(b'"+Inf"', b'"Inf"')  # as msgspec spells it
        try:
            pairs = msgspec.json.decode(text, type=list[tuple[float, float]] | None, strict=False)
        except ValueError:
            raise InputError(f"{self.url} sent samples that are not a time and a number.") from None
        return np.fromiter(chain.from_iterable(pairs or ()), float).reshape(-1, 2)

    def metric_types(self) -> dict[str, str]:
        """Return the type of each metric on which the server's targets agree."""
        response = self._transport.get("metadata", {}, lambda response: response.status == 500)
        found = self._data(response, _envelope(response), dict[str, list[_Metadata]])
        types = {name: {entry.type for entry in entries} for name, entries in found.items()}
        return {name: kinds.pop() for name, kinds in types.items() if len(kinds) == 1}

    def _data(self, response: Response, envelope: _Envelope | None, kind: type[Data]) -> Data:
        if response.status != 200 or envelope is None or envelope.status != "success":
            raise InputError(self._refusal(response))
        for warning in (*(envelope.warnings or ()), *(envelope.infos or ())):
            text = f"The server says: {self._words(warning)}."
            if text not in self.warnings and len(self.warnings) < MOST_WARNINGS:
                self.warnings.append(text)
        try:
            return msgspec.json.decode(envelope.data, type=kind)
        except ValueError:
            raise InputError(self._refusal(response)) from None

    def _refusal(self, response: Response) -> str:
        status = self._words(f"{response.status} {response.reason}")
        envelope = _envelope(response)
        text = (envelope.error or "") if envelope else response.body[:1000].decode(errors="replace")
        if (words := self._words(text)) and "<" not in words and words not in status:
            status += f": {words}"
        if response.status in (401, 403):
            given = "Authorization" in self._endpoint.headers
            verdict, verb = ("refused the login", "Check") if given else ("needs a login", "Set")
            return (
                f"{self.url} {verdict} ({status}). "
                f"{verb} prometheus.token, or prometheus.user and prometheus.password."
            )
        if place := response.headers.get("Location"):
            place = self._words(re.sub(r"[^/]*@|(/api/v1/|[?#]).*", "", place))
            return (
                f"{self.url} redirects to {place}. If that is the server, give its URL. "
                "If it is a login page, set prometheus.token."
            )
        return (
            f"{self.url} does not answer as Prometheus does ({status}). "
            "Give the part of the URL that comes before /api/v1."
        )

    def _words(self, text: str) -> str:
        return " ".join(self._endpoint.redacted(text).split())[:500].rstrip(".")


def _envelope(response: Response) -> _Envelope | None:
    try:
        return msgspec.json.decode(response.body, type=_Envelope)
    except (ValueError, RecursionError):
        return None


def _hit_a_limit(response: Response) -> bool:
    """429 is a limit too, but of requests, and smaller pages would make more of them."""
    envelope = _envelope(response)
    return response.status != 429 and bool(envelope and _LIMIT.search(envelope.error or ""))
