"""Where a server is and how to log in to it, from its URL and the settings."""

from __future__ import annotations

import base64
import re
import ssl
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from rkhm_stream.errors import InputError
from rkhm_stream.formats.limits import quoted
from rkhm_stream.settings.prometheus import PrometheusSettings
from rkhm_stream.settings.secrets import resolve

# What is left on a URL that was copied from the browser or from a curl command.
_PAGE = re.compile(r"(/graph|/query|/api/v1(/query|/query_range)?)?/*$")
_HEADER_NAME = re.compile(r"[\w.-]+", re.ASCII)
_VISIBLE = re.compile(r"[!-~]*")


@dataclass(frozen=True)
class Endpoint:
    """`url` holds no secret, and is what messages show. `parameters` go with each request."""

    url: str
    parameters: list[tuple[str, str]] = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    secrets: list[str] = field(repr=False)
    tls: ssl.SSLContext | None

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
    try:
        parts = urlsplit(url.strip() if "://" in url else f"http://{url.strip()}")
        address = parts.netloc.rpartition("@")[2] + _PAGE.sub("", parts.path)
        valid = parts.scheme in ("http", "https") and parts.port != 0
        valid &= bool((parts.hostname or "").encode("idna") and _VISIBLE.fullmatch(address))
    except ValueError:
        valid = False
    # A password with / ? or # in it would end the host early, and be taken for part of the rest.
    if not valid or "@" in parts.path + parts.query + parts.fragment:
        raise InputError(
            "--prometheus takes a URL such as http://localhost:9090. "
            "A password in it must be percent-encoded; prometheus.password takes it as it is."
        )
    headers = {name: _text(f"headers.{name}", value) for name, value in settings.headers.items()}
    token = _text("token", settings.token).strip().removeprefix("Bearer ")
    user = _text("user", settings.user) or unquote(parts.username or "")
    password = _text("password", settings.password) or unquote(parts.password or "")
    if token and (user or password):
        raise InputError("Give prometheus.token, or a user and a password, but not both.")
    basic = base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()
    secrets = [token, password, basic, *headers.values()]
    if token or user or password:
        headers["Authorization"] = f"Bearer {token}" if token else f"Basic {basic}"
    _check(headers)
    tls = _tls(settings.ca_file) if parts.scheme == "https" else None
    return Endpoint(f"{parts.scheme}://{address}", parse_qsl(parts.query), headers, secrets, tls)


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


def _tls(ca_file: str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"prometheus.ca_file: {ca_file} holds no PEM certificate.") from None
    except OSError as error:
        raise InputError(
            f"prometheus.ca_file: {ca_file} cannot be read: {error.strerror}."
        ) from None
