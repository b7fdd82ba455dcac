"""Settings of the readers."""

from __future__ import annotations

import io
from typing import Annotated, Literal

from msgspec import Meta

from rkhm_stream.settings.monitor import ModelSettings
from rkhm_stream.settings.section import Section

Names = str | tuple[str, ...]


class InputSettings(Section, frozen=True):
    """None means that the reader finds it out."""

    format: Literal["auto", "csv", "json", "jsonl", "influx", "parquet", "xlsx"] = "auto"
    time: Names | None = None
    system: Names | None = None
    default_system: Annotated[str, Meta(min_length=1)] = "default"
    missing: str | float | tuple[str | float, ...] = ()
    ignore: Names = ()
    keep: Names = ()
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    join_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 0.0
    max_systems: Annotated[int, Meta(ge=1)] = 10_000
    common_step: bool = True
    booleans: bool = True
    schema_registry: str | None = None
    schema_registry_user: str | None = None
    schema_registry_password: str | None = None
    schema_registry_ca_file: str | None = None

    def __post_init__(self) -> None:
        if self.timezone is not None:
            ModelSettings(timezone=self.timezone)  # raises for an unknown zone
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f'encoding "{self.encoding}" is not known. Use a name such as cp1251 or gbk'
            ) from None


def listed(setting: str | float | tuple[str | float, ...] | None) -> tuple[str, ...]:
    """Return the items of a setting that takes a list, or one text with commas between items.

    >>> listed("site, pump"), listed(-200.0), listed(None)
    (('site', 'pump'), ('-200.0',), ())
    """
    if isinstance(setting, tuple):
        return tuple(str(item) for item in setting)
    items = [] if setting is None else str(setting).split(",")
    return tuple(item.strip() for item in items if item.strip())
