"""The limits on input, and the refusal of a record."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Literal, get_args

MAX_RECORD_BYTES = 4 * 2**20  # four times what a Kafka broker takes by default
MAX_NESTING = 32  # the deepest known format, OTLP as JSON, has 14 levels
MAX_NAME_LENGTH = 1024  # a container's series with all its labels has some 600 characters
MAX_VARIABLES = 1000  # of one system: a model's size grows with the square of this
MAX_FIELDS = 10_000  # of one object or line, text and ignored ones included
NAMES_SHOWN = 8

Reason = Literal[
    "empty",
    "too_large",
    "not_utf8",
    "malformed",
    "too_deep",
    "no_values",
    "bad_value",
    "bad_time",
    "bad_name",
    "too_many_variables",
    "too_many_systems",
]
REASONS: tuple[str, ...] = get_args(Reason)


class RejectedRecord(ValueError):
    """A record that cannot be used. `reason` labels a metric; `detail` is for a person."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


def quoted(value: object, longest: int = 60) -> str:
    r"""Return a user's text in quotes, short, and safe to print.

    >>> print(quoted("flow\n\x1b[31m"))
    "flow\n\u001b[31m"
    """
    text = str(value)
    text = text if len(text) <= longest else text[:longest] + "..."
    return '"' + "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text) + '"'


def some(names: Sequence[str]) -> str:
    """Return the first few names, quoted, and how many more there are."""
    shown = ", ".join(map(quoted, names[:NAMES_SHOWN]))
    return shown + (f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else "")


def check_name(name: str) -> None:
    """Refuse a name that a label or a file could not carry."""
    if not name:
        raise RejectedRecord("bad_name", "a name is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise RejectedRecord(
            "bad_name", f"the name {quoted(name)} has over {MAX_NAME_LENGTH:,} characters"
        )
    try:
        name.encode()
    except UnicodeEncodeError:
        raise RejectedRecord("bad_name", f"the name {quoted(name)} is not Unicode") from None


def check_fields(count: int) -> None:
    """Refuse early, before names are built for every field."""
    if count > MAX_FIELDS:
        raise RejectedRecord("too_many_variables", f"the record has over {MAX_FIELDS:,} fields")


def too_deep() -> RejectedRecord:
    return RejectedRecord("too_deep", f"the record is nested over {MAX_NESTING} levels deep")


def not_a_number(name: str, value: object) -> RejectedRecord:
    detail = f"{quoted(name)} holds {quoted(value)}, which is not a number"
    return RejectedRecord("bad_value", detail)


def too_many_variables(system: str) -> RejectedRecord:
    return RejectedRecord(
        "too_many_variables",
        f"system {quoted(system)} has over {MAX_VARIABLES:,} variables. "
        "Leave some out with input.ignore, or split the system with input.system.",
    )
