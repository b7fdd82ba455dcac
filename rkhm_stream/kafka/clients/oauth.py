"""Tokens for SASL OAUTHBEARER, by OAuth's client credentials grant (RFC 6749, section 4.4)."""

from __future__ import annotations

import re
import threading
import time
from urllib.parse import quote_plus, urlencode

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from rkhm_stream.errors import InputError
from rkhm_stream.http_client import HttpClient, basic_login
from rkhm_stream.kafka.clients.errors import Unreachable
from rkhm_stream.settings.kafka import OAuthSettings
from rkhm_stream.settings.secrets import resolve

ANSWER_SECONDS = 4  # less than a connection has for its whole login
RENEW_AFTER = 0.8  # of a token's life, as in Kafka's own client
ERROR_CODE = re.compile(rb'"error"\s*:\s*"([a-z_]{1,40})"')  # other words could repeat a secret


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60  # the standard lets a server leave it out


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """All clients of a member share it, and so one token."""

    def __init__(self, settings: OAuthSettings) -> None:
        for key in ("token_url", "client_id", "client_secret"):
            if not getattr(settings, key):
                raise InputError(f"kafka.oauth.{key} is needed for OAUTHBEARER, and is not set.")
        self._settings = settings
        self._server = HttpClient(
            settings.token_url or "", "kafka.oauth.token_url", settings.ca_file
        )
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0
        self.secret = self._resolved("client_secret")

    def token(self) -> str:
        with self._lock:
            if time.monotonic() >= self._renew_at:
                try:
                    self._renew()
                except Unreachable:
                    if time.monotonic() >= self._expires_at:
                        raise
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._settings.extensions

    def _renew(self) -> None:
        settings, place = self._settings, f"The token endpoint {self._server.url}"
        login = (quote_plus(self._resolved(key)) for key in ("client_id", "client_secret"))
        headers = basic_login(*login)
        given = {"scope": settings.scope, "audience": settings.audience}
        form = {"grant_type": "client_credentials"} | {k: v for k, v in given.items() if v}
        asked = time.monotonic()
        try:
            status, body = self._server.post(urlencode(form).encode(), headers, ANSWER_SECONDS)
        except OSError as error:
            raise Unreachable(f"{place} does not answer ({error}).") from None
        if status >= 500 or status in (408, 429):
            raise Unreachable(f"{place} does not answer (status {status}).")
        if status != 200:
            code = "".join(f", {code.decode()}" for code in ERROR_CODE.findall(body)[:1])
            raise InputError(
                f"{place} refuses the login (status {status}{code}). Check kafka.oauth."
            )
        try:
            grant = msgspec.json.decode(body, type=_Grant, strict=False)
        except msgspec.DecodeError:
            raise InputError(f"{place} sent no token. Check kafka.oauth.token_url.") from None
        self._token, self._expires_at = grant.access_token, asked + grant.expires_in
        self._renew_at = asked + RENEW_AFTER * grant.expires_in

    def _resolved(self, key: str) -> str:
        """Read each time, as a secret in a file may be rotated."""
        return str(resolve(f"kafka.oauth.{key}", getattr(self._settings, key)))
