"""Settings of the Kafka side."""

from __future__ import annotations

import re
from typing import Annotated, Any

from msgspec import Meta, field

from rkhm_stream.settings.section import Section

TOPIC_NAME = re.compile(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}")
TOPIC_RULE = "a topic's name is up to 249 letters, digits, dots, hyphens and underscores"


class KafkaSettings(Section, frozen=True):
    """A topic left at None is named after the group, but for the results, which are then off."""

    results_topic: str | None = None
    alerts_topic: str | None = None
    dead_letter_topic: str | None = None
    state_topic: str | None = None
    checkpoint_seconds: Annotated[float, Meta(gt=0)] = 900.0
    client: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in ("results_topic", "alerts_topic", "dead_letter_topic", "state_topic"):
            name = getattr(self, key)
            if name and not TOPIC_NAME.fullmatch(name):
                raise ValueError(f'{key} is "{name}", but {TOPIC_RULE}')
