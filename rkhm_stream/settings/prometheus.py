"""Settings of the login to a Prometheus server."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, field

from rkhm_stream.settings.section import Section


class PrometheusSettings(Section, frozen=True):
    """Each text of the login may be a reference: `${env:NAME}` or `${file:PATH}`."""

    token: str | None = None
    user: str | None = None
    password: str | None = None
    headers: dict[str, str] = field(default_factory=dict)
    ca_file: str | None = None
    timeout_seconds: Annotated[float, Meta(gt=0, le=86_400)] = 60.0
