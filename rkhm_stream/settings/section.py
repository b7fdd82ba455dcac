"""The base of every group of settings."""

import msgspec


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Settings are immutable, and an unknown key is an error."""
