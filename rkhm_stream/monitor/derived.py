"""Values that a part computes from what it has learned, and keeps until it learns again."""

from __future__ import annotations

from typing import Any


def drop_derived(part: Any) -> None:
    """Forget the cached properties of a dataclass."""
    for name in vars(part).keys() - part.__dataclass_fields__.keys():
        del vars(part)[name]
