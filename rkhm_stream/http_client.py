"""Requests to a URL from the settings. No redirect is followed, so a login goes nowhere else."""

from __future__ import annotations

import base64
import ssl
from collections.abc import Mapping
from http.client import HTTPException
from urllib import request
from urllib.error import URLError
from urllib.parse import unquote, urlsplit

from rkhm_stream.errors import InputError

MOST_BYTES = 1 << 20


class HttpClient:
    """`url` has lost any user and password, and is what messages may show."""

    def __init__(self, url: str, key: str, ca_file: str | None) -> None:
        """`key` names the setting, beside which `ca_file` stands."""
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or "@" in parts.path + parts.query + parts.fragment or not _plain(url):
            raise InputError(
                f"{key} takes a URL that starts with http:// or https://. "
                "A password in it must be percent-encoded."
            )
        self.url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"User-Agent": "rkhm-stream"}
        if parts.username:
            self._headers |= basic_login(unquote(parts.username), unquote(parts.password or ""))
        try:
            tls = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise InputError(
                f"{key.rpartition('.')[0]}.ca_file cannot be loaded: {error.strerror}. "
                "Name a PEM file."
            ) from None
        self._opener = request.OpenerDirector()
        self._opener.add_handler(request.ProxyHandler())
        self._opener.add_handler(request.HTTPHandler())
        self._opener.add_handler(request.HTTPSHandler(context=tls))

    def post(self, body: bytes, headers: Mapping[str, str], seconds: float) -> tuple[int, bytes]:
        """Return the answer's status and body, or raise OSError with the cause."""
        message = request.Request(self.url, body, {**self._headers, **headers})
        try:
            with self._opener.open(message, timeout=seconds) as answer:
                return answer.status, answer.read(MOST_BYTES)
        except URLError as error:
            raise OSError(str(error.reason)) from None
        except HTTPException as error:
            raise OSError(type(error).__name__) from None


def basic_login(user: str, password: str) -> dict[str, str]:
    return {"Authorization": f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"}


def _plain(url: str) -> bool:
    return url.isascii() and url.isprintable() and " " not in url
