"""Secrets that settings only point to: `${env:NAME}` and `${file:PATH}`."""

from __future__ import annotations

import os
import re
from pathlib import Path

from rkhm_stream.errors import InputError

REFERENCE = re.compile(r"\$\{(env|file):(.+)\}")


def resolve(key: str, value: object) -> object:
    """Return what `value` points to, or itself. `key` is its place, for messages."""
    reference = REFERENCE.fullmatch(value) if isinstance(value, str) else None
    if reference is None:
        return value
    kind, name = reference.groups()
    if kind == "env":
        if name not in os.environ:
            raise InputError(f"{key}: the environment variable {name} is not set.")
        return os.environ[name]
    try:
        return Path(name).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{key}: {name} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{key}: {name} is not UTF-8 text.") from None
