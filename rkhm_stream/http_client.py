"""Requests to a URL from the settings. No redirect is followed, so a login goes nowhere else."""

from __future__ import annotations

import base64
import re
import ssl
from collections.abc import Mapping
from http.client import HTTPException, HTTPResponse
from string import punctuation
from urllib import request
from urllib.error import URLError
from urllib.parse import SplitResult, quote, unquote, urlsplit

from rkhm_stream.errors import InputError

MOST_BYTES = 1 << 20
_VISIBLE = re.compile(r"[!-~]*")


class HttpClient:
    """`url` is `origin` and `path`. It holds no login or query, and is what messages may show."""

    def __init__(self, url: str, key: str, ca_file: str | None, prefix: str | None = None) -> None:
        """For messages, `key` names the URL's setting, beside which `ca_file` stands.

        Where a `password` may be set too, `prefix` is what the names of both begin with.
        """
        parts = _split(url)
        if parts is None:
            other_way = f"; {prefix}password takes it as it is" if prefix else ""
            raise InputError(
                f"{key} takes a URL that starts with http:// or https://. "
                f"A password in it must be percent-encoded{other_way}."
            )
        self.origin = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
        self.path, self.query = parts.path, parts.query
        self.url = self.origin + self.path
        self.user, self.password = unquote(parts.username or ""), unquote(parts.password or "")
        ca_key = f"{prefix}ca_file" if prefix else f"{key.rpartition('.')[0]}.ca_file"
        tls = _tls(ca_file, ca_key) if parts.scheme == "https" else None
        self._opener = request.OpenerDirector()
        self._opener.add_handler(request.ProxyHandler())
        self._opener.add_handler(request.HTTPHandler())
        self._opener.add_handler(request.HTTPSHandler(context=tls))

    def open(
        self, target: str, body: bytes | None, headers: Mapping[str, str], seconds: float
    ) -> HTTPResponse:
        """GET a path with its query, or POST a body to it. Any status is an answer.

        A login in `headers` goes before that of the URL. The errors are those of urllib.
        """
        usual = {"User-Agent": "rkhm-stream", **basic_login(self.user, self.password)}
        message = request.Request(self.origin + target, body, {**usual, **headers})
        answer: HTTPResponse = self._opener.open(message, timeout=seconds)
        return answer

    def post(self, body: bytes, headers: Mapping[str, str], seconds: float) -> tuple[int, bytes]:
        """Return the status and body of the URL's answer, or raise OSError with the cause."""
        query = quote(self.query, safe=punctuation, errors="surrogateescape")
        target = f"{self.path}?{query}" if query else self.path
        try:
            with self.open(target, body, headers, seconds) as answer:
                return answer.status, answer.read(MOST_BYTES)
        except URLError as error:
            raise OSError(str(error.reason)) from None
        except HTTPException as error:
            raise OSError(type(error).__name__) from None


def basic_login(user: str, password: str) -> dict[str, str]:
    """Return the header of HTTP basic authentication, or none if both are empty."""
    if not user and not password:
        return {}
    login = f"{user}:{password}".encode(errors="surrogateescape")
    return {"Authorization": f"Basic {base64.b64encode(login).decode()}"}


def _split(url: str) -> SplitResult | None:
    """Return None for a URL that no request could use."""
    try:
        parts = urlsplit(url.strip())
        has_host = (parts.hostname or "").encode("idna") and parts.port != 0
    except ValueError:
        return None
    # A password with / ? or # in it would end the host early, and be taken for part of the rest.
    if not has_host or "@" in parts.path + parts.query + parts.fragment:
        return None
    address = parts.netloc.rpartition("@")[2] + parts.path
    return parts if parts.scheme in ("http", "https") and _VISIBLE.fullmatch(address) else None


def _tls(ca_file: str | None, key: str) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{key}: {ca_file} holds no PEM certificate.") from None
    except OSError as error:
        raise InputError(f"{key}: {ca_file} cannot be read: {error.strerror}.") from None
