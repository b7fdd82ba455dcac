"""What `accept` and `reset` share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rkhm_stream.fleet.events import Request

WAIT_SECONDS = 15  # a running owner needs about one


def ask_owner(
    kind: Request,
    system: str,
    brokers: str,
    topic: str,
    group: str,
    config: Path | None,
    overrides: tuple[str, ...],
) -> bool:
    """Take the values of `target_options`, and return whether the owner answered in time."""
    from rkhm_stream.admin.requests import request
    from rkhm_stream.kafka.clients.topics import Target
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    return request(kind, system, Target(brokers, topic, group), settings, WAIT_SECONDS)
