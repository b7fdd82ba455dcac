"""Settings of the Kafka side."""

from __future__ import annotations

import re
from typing import Annotated, Any

from msgspec import Meta, field

from rkhm_stream.settings.section import Section

TOPIC_NAME = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")
TOPIC_RULE = "a topic's name is up to 249 letters, digits, dots, hyphens and underscores"


class OAuthSettings(Section, frozen=True):
    """The client's id and secret may be references: `${env:NAME}` or `${file:PATH}`."""

    token_url: str | None = None
    client_id: str | None = None
    client_secret: str | None = None
    scope: str | None = None
    audience: str | None = None
    extensions: dict[str, str] = field(default_factory=dict)
    ca_file: str | None = None


class KafkaSettings(Section, frozen=True):
    """A topic left at None is named after the group, but for the results, which are then off."""

    results_topic: str | None = None
    alerts_topic: str | None = None
    dead_letter_topic: str | None = None
    state_topic: str | None = None
    checkpoint_seconds: Annotated[float, Meta(gt=0)] = 900.0
    replication_factor: Annotated[int, Meta(ge=1, le=32_767)] | None = None  # as the input topic
    merge_partitions: bool | None = None  # as the records call for
    merge_wait_seconds: Annotated[float, Meta(ge=0, le=3600)] = 5.0
    client: dict[str, Any] = field(default_factory=dict)
    oauth: OAuthSettings = field(default_factory=OAuthSettings)

    def __post_init__(self) -> None:
        for key in ("results_topic", "alerts_topic", "dead_letter_topic", "state_topic"):
            name = getattr(self, key)
            if name and not TOPIC_NAME.fullmatch(name):
                raise ValueError(f'{key} is "{name}", but {TOPIC_RULE}')
