"""Settings of the running service."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta

from rkhm_stream.settings.section import Section

Seconds = Annotated[float, Meta(gt=0)]


class ServiceSettings(Section, frozen=True):
    """The times count only while the member reads a partition's newest records."""

    idle_seconds: Seconds = 15.0  # Telegraf may split a reading over two flushes, 10 s apart
    stale_seconds: Seconds = 300.0
    expire_seconds: Seconds = 3600.0
    forget_seconds: Seconds = 30 * 86_400.0  # outlasts a plant's shutdown for maintenance
    max_systems: Annotated[int, Meta(ge=1)] = 5000
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
