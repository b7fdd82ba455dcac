"""Settings of the running service."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from msgspec import Meta, field

from rkhm_stream.settings.section import Section

Seconds = Annotated[float, Meta(gt=0)]


class AlertmanagerSettings(Section, frozen=True):
    """Without a `url`, nothing is sent. It may hold a login, or be `${env:NAME}`."""

    url: str | tuple[str, ...] = ()
    labels: dict[str, str] = field(default_factory=dict)
    hold_seconds: Annotated[float, Meta(gt=0, le=86_400)] = 300.0  # as in the shipped rules
    ca_file: str | None = None

    def __post_init__(self) -> None:
        for name in self.labels:
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise ValueError(
                    f'labels has "{name}", but a name is letters, digits and underscores'
                )


class ServiceSettings(Section, frozen=True):
    """The times count only while the member reads a partition's newest records."""

    idle_seconds: Seconds = 15.0  # Telegraf may split a reading over two flushes, 10 s apart
    stale_seconds: Seconds = 300.0
    expire_seconds: Seconds = 3600.0
    forget_seconds: Seconds = 30 * 86_400.0  # outlasts a plant's shutdown for maintenance
    max_systems: Annotated[int, Meta(ge=1)] = 5000
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    alertmanager: AlertmanagerSettings = field(default_factory=AlertmanagerSettings)
