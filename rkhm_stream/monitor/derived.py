"""Values that a part computes from what it has learned, and keeps until it learns again."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Part = TypeVar("Part")
Given = TypeVar("Given")
Value = TypeVar("Value")


def derived(method: Callable[[Part, Given], Value]) -> Callable[[Part, Given], Value]:
    """As `cached_property`, for a method whose argument also changes only at a refresh."""
    name = f"{method.__name__} result"

    @wraps(method)
    def kept(part: Part, given: Given) -> Value:
        known = part.__dict__
        if name not in known:
            known[name] = method(part, given)
        value: Value = known[name]
        return value

    return kept


def drop_derived(part: Any) -> None:
    """Forget the cached properties of a dataclass."""
    for name in vars(part).keys() - part.__dataclass_fields__.keys():
        del vars(part)[name]
