"""HTTP requests to a server, repeated while it is busy or briefly away."""

from __future__ import annotations

import gzip
import ssl
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import Message
from http.client import HTTPException, IncompleteRead
from time import sleep
from urllib.error import URLError
from urllib.parse import urlencode

from rkhm_stream.errors import InputError
from rkhm_stream.prometheus.endpoint import Endpoint

WAITS = (0.5, 1, 2, 4, 8, 15)  # seconds: half a minute in all, which covers a quick restart
LONGEST_WAIT = 120  # that a Retry-After header may ask for
PASSING = (408, 429, 500, 502, 503, 504)
MOST_BYTES = 2**26  # of an answer, unpacked: four times what a page is meant to take
LONGEST_URL = 4000  # proxies refuse longer ones; but some allow only GET, so POST is second choice


class TooMuch(OSError):
    """The request was too large for the server or for us. A shorter range may do."""


@dataclass(frozen=True)
class Response:
    status: int
    reason: str
    headers: Message
    body: bytes


class Transport:
    """`say` is told of each retry."""

    def __init__(self, endpoint: Endpoint, timeout: float, say: Callable[[str], None]) -> None:
        self._endpoint, self._timeout, self._say = endpoint, timeout, say
        self._reached = False

    def get(
        self, route: str, parameters: Mapping[str, str], is_final: Callable[[Response], bool]
    ) -> Response:
        """`is_final` picks out the responses that would not change, whatever their status."""
        url = self._endpoint.url
        for wait in (*WAITS, None):
            try:
                response = self._once(route, parameters)
            except TooMuch:
                raise
            except (OSError, HTTPException, EOFError, zlib.error) as error:
                cause = self._cause(error)
            else:
                if response.status not in PASSING or is_final(response):
                    return response
                cause = f"{response.status} {response.reason}"
                asked = response.headers.get("Retry-After", "")
                if wait and asked.isdecimal():
                    wait = min(max(wait, float(asked)), LONGEST_WAIT)
            cause = self._endpoint.redacted(cause)
            if wait:
                self._say(f"{url} failed ({cause}). Trying again in {wait:g} s.")
                sleep(wait)
        raise OSError(f"{url} failed {len(WAITS) + 1} times ({cause}). Try again when it is well.")

    def _once(self, route: str, parameters: Mapping[str, str]) -> Response:
        endpoint = self._endpoint
        kept = [pair for pair in endpoint.parameters if pair[0] not in parameters]
        form = urlencode([*kept, *parameters.items()], errors="surrogateescape")
        target, posted = f"{endpoint.path}/api/v1/{route}", None
        if len(endpoint.client.origin + target + form) >= LONGEST_URL:
            posted = form.encode()
        elif form:
            target += f"?{form}"
        headers = {"Accept-Encoding": "gzip", **endpoint.headers}
        try:
            with endpoint.client.open(target, posted, headers, self._timeout) as answer:
                self._reached = True
                packed = answer.headers.get("Content-Encoding") == "gzip"
                body = (gzip.GzipFile(fileobj=answer) if packed else answer).read(MOST_BYTES + 1)
                if len(body) > MOST_BYTES:
                    raise TooMuch(f"the answer has over {MOST_BYTES // 2**20} MB")
                if answer.length:
                    raise IncompleteRead(b"")
                return Response(answer.status, answer.reason, answer.headers, body)
        except TimeoutError:  # while connecting, it comes inside a URLError
            raise TooMuch(
                f"no answer came in {self._timeout:g} s (prometheus.timeout_seconds)"
            ) from None

    def _cause(self, error: Exception) -> str:
        """Return what went wrong, or raise if the address or the certificate is to blame."""
        url = self._endpoint.url
        reason = error.reason if isinstance(error, URLError) else error
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise InputError(
                f"The certificate of {url} is not trusted: {reason.verify_message.rstrip('.')}. "
                "If your own authority signed it, set prometheus.ca_file."
            )
        if isinstance(reason, IncompleteRead | EOFError):
            return "the answer was cut short"
        cause = getattr(reason, "strerror", None) or str(reason).strip()[:200]
        if isinstance(error, URLError) and not self._reached:
            plain = isinstance(reason, ssl.SSLError)
            hint = "Is it http, not https?" if plain else "Check the URL, and that the server runs."
            raise InputError(f"{url} cannot be reached: {cause}. {hint}")
        return cause
