"""A monitor's state as a tree of arrays and plain values. The field names are a stored format."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import msgspec
import numpy as np

from rkhm_stream.monitor.admission.roster import Roster
from rkhm_stream.monitor.admission.timeline import Timeline
from rkhm_stream.monitor.alerting.breaks import RelationWatch
from rkhm_stream.monitor.alerting.incident import Incident
from rkhm_stream.monitor.alerting.trigger import Trigger
from rkhm_stream.monitor.learned.model import Model
from rkhm_stream.monitor.rows import Rows


@dataclass
class State:
    """The model is as of its last refresh; the `pending` readings since then are scored again."""

    timeline: Timeline = field(default_factory=Timeline)
    roster: Roster = field(default_factory=Roster)
    totals: dict[str, tuple[int, float]] = field(default_factory=dict)
    model: Model = field(default_factory=Model)
    pending: Rows = field(default_factory=Rows.empty)
    trigger: Trigger = field(default_factory=Trigger)
    incident: Incident | None = None
    watch: RelationWatch = field(default_factory=RelationWatch)


def to_tree(value: Any) -> Any:
    if is_dataclass(value):
        return {part.name: to_tree(getattr(value, part.name)) for part in fields(value)}
    if isinstance(value, dict):
        return {key: to_tree(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [to_tree(part) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def from_tree(tree: dict[str, Any]) -> State:
    """Check the tree against `State`, and give it arrays of its own to change."""
    state = msgspec.convert(_copied(tree), State, dec_hook=lambda _, array: np.asarray(array))
    _require_same_fields(tree, state, "state")
    return state


def _require_same_fields(tree: Any, value: Any, path: str) -> None:
    """A default in place of a stored field would silently lose what was learned."""
    if is_dataclass(value):
        names = {part.name for part in fields(value)}
        if odd := names ^ tree.keys():
            raise ValueError(f"{path}.{min(odd)} is missing or not known")
        for name in names:
            _require_same_fields(tree[name], getattr(value, name), f"{path}.{name}")


def _copied(tree: Any) -> Any:
    if isinstance(tree, dict):
        return {key: _copied(part) for key, part in tree.items()}
    return tree.copy() if isinstance(tree, np.ndarray) else tree
