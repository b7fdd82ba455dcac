"""Settings of the monitor: the model, its alerts, and single variables."""

from __future__ import annotations

from fnmatch import fnmatchcase
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta

from rkhm_stream.settings.durations import seconds_in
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
    anomaly_hold: str = "4h"
    relation_hold: str = "14d"

    def __post_init__(self) -> None:
        for key in ("anomaly_hold", "relation_hold"):
            if not seconds_in(text := getattr(self, key)):
                raise ValueError(f'{key} must be a duration such as 90m, 4h or 14d, not "{text}"')

    @property
    def anomaly_seconds(self) -> float:
        return seconds_in(self.anomaly_hold) or 0.0

    @property
    def relation_seconds(self) -> float:
        return seconds_in(self.relation_hold) or 0.0


class VariableSettings(Section, frozen=True):
    """None leaves an option to an earlier pattern, or to its default."""

    direction: Literal["rise", "fall", "both"] | None = None
    min_change: Annotated[float, Meta(ge=0)] | None = None
    counter: bool | None = None


def options_for(name: str, patterns: dict[str, VariableSettings]) -> VariableSettings:
    """Merge the options that match: a later glob wins over an earlier, the exact name over all."""
    matching = [patterns[pattern] for pattern in patterns if matches(name, pattern)]
    matching += [patterns[name]] if name in patterns else []
    keys = VariableSettings.__struct_fields__
    given = [(key, getattr(options, key)) for options in matching for key in keys]
    return VariableSettings(**{key: value for key, value in given if value is not None})


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)
