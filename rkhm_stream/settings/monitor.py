"""Settings of the monitor: the model, its alerts, and single variables."""

from __future__ import annotations

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta

from rkhm_stream.settings.section import Section


class ModelSettings(Section, frozen=True):
    """These shape what is learned, so stored state holds only under the same values."""

    kind: Literal["interaction", "paper"] = "interaction"
    preset: Literal["default", "plant"] = "default"
    lags: Annotated[int, Meta(ge=0, le=64)] = 0
    timezone: str = "UTC"

    def __post_init__(self) -> None:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'timezone "{self.timezone}" is not known. Use a name such as Europe/Berlin'
            ) from None


class AlertSettings(Section, frozen=True):
    sensitivity: Annotated[float, Meta(ge=0.01, le=100)] = 1.0


class VariableSettings(Section, frozen=True):
    """None leaves an option to an earlier pattern, or to its default."""

    direction: Literal["rise", "fall", "both"] | None = None
    min_change: Annotated[float, Meta(ge=0)] | None = None
    counter: bool | None = None
