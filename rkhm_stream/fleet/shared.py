"""What the systems of all tasks share, and what they need of the member."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol

from rkhm_stream.fleet.display import Display
from rkhm_stream.fleet.seeds import Seeds
from rkhm_stream.fleet.staleness import Activity
from rkhm_stream.formats.records import RejectedRecord
from rkhm_stream.monitor.verdicts import Alert, Verdicts
from rkhm_stream.settings import Settings


class Standing(Enum):
    """What a partition is to a system whose readings it holds."""

    OWNER = auto()
    SUPERSEDED = auto()
    SPREAD = auto()


class Ownership(Protocol):
    def announce(self, task: int, activities: Iterable[tuple[str, Activity]]) -> None: ...
    def standing(self, task: int, system: str, activity: Activity) -> Standing: ...
    def superseded(self, task: int, system: str, activity: Activity) -> bool: ...


class Sink(Protocol):
    def verdicts(self, verdicts: Verdicts) -> None: ...
    def alert(self, alert: Alert) -> None: ...
    def dead_letter(self, record: Any, rejection: RejectedRecord) -> None: ...
    def count(self, reason: str, records: int = 1) -> bool: ...


@dataclass(frozen=True)
class Shared:
    settings: Settings
    display: Display
    claims: Ownership
    seeds: Seeds
    has_room: Callable[[], bool]
