"""Where a server is and how to log in to it, from its URL and the settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import quoted
from rkhm_stream.http_client import HttpClient, basic_login
from rkhm_stream.settings.prometheus import PrometheusSettings
from rkhm_stream.settings.secrets import resolve

# What is left on a URL that was copied from the browser or from a curl command.
_PAGE = re.compile(r"(/graph|/query|/api/v1(/query|/query_range)?)?/*$")
_HEADER_NAME = re.compile(r"[\w.-]+", re.ASCII)


@dataclass(frozen=True)
class Endpoint:
    """`path` comes before /api/v1. `parameters` and `headers` go with each request."""

    client: HttpClient
    path: str
    parameters: list[tuple[str, str]] = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    secrets: list[str] = field(repr=False)

    @property
    def url(self) -> str:
        """It holds no secret, and is what messages show."""
        return self.client.origin + self.path

    def redacted(self, text: str) -> str:
        """Return a server's words without the secrets that it may have repeated."""
        for secret in sorted(filter(None, self.secrets), key=len, reverse=True):
            text = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", text)
        return text


def endpoint(url: str, settings: PrometheusSettings) -> Endpoint:
    """
    >>> endpoint("alice:secret@localhost:9090/graph", PrometheusSettings()).url
    'http://localhost:9090'
    """
    url = url if "://" in url else f"http://{url.strip()}"
    client = HttpClient(url, "--prometheus", settings.ca_file, prefix="prometheus.")
    headers = {name: _text(f"headers.{name}", value) for name, value in settings.headers.items()}
    token = _text("token", settings.token).strip().removeprefix("Bearer ")
    user = _text("user", settings.user) or client.user
    password = _text("password", settings.password) or client.password
    if token and (user or password):
        raise InputError("Give prometheus.token, or a user and a password, but not both.")
    login = {"Authorization": f"Bearer {token}"} if token else basic_login(user, password)
    credentials = login.get("Authorization", "").partition(" ")[2]
    secrets = [credentials, password, *headers.values()]
    headers |= login
    _check(headers)
    return Endpoint(client, _PAGE.sub("", client.path), parse_qsl(client.query), headers, secrets)


def _text(key: str, value: str | None) -> str:
    return str(resolve(f"prometheus.{key}", value or ""))


def _check(headers: dict[str, str]) -> None:
    """The HTTP library would refuse these too, but with the value in its message."""
    for name, value in headers.items():
        if not _HEADER_NAME.fullmatch(name):
            raise InputError("prometheus.headers: a name has letters, digits and hyphens only.")
        if not (value.isascii() and value.isprintable()):
            raise InputError(
                f"The header {quoted(name)} would hold a line break or a character outside ASCII. "
                "Check prometheus.token and prometheus.headers."
            )
