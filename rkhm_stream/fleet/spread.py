"""Whether a system that shows up in several partitions has moved, or is spread over them."""

from __future__ import annotations

import zlib
from collections.abc import Collection
from itertools import combinations

import msgspec

FEW_READINGS = 3  # a record or two sent by hand must not stop a system from being scored
# Nor must a handful end the scale-out of a group in which the system has long had one partition.
ESTABLISHED_READINGS, MANY_READINGS = 300, 30


class Claim(msgspec.Struct, frozen=True):
    """What one partition holds of a system: the times, the count and the first record's key."""

    first: int
    last: int
    readings: int = ESTABLISHED_READINGS  # release 0.1.0 stored neither of these two
    key: str | None = None

    def overlaps(self, other: Claim) -> bool:
        return self.first <= other.last and other.first <= self.last


def key_digest(key: bytes | None) -> str:
    return f"{zlib.crc32(key):08x}" if key else ""


def is_spread(claims: Collection[Claim]) -> bool:
    """A system that moves, as when partitions are added, keeps its key and does not come back.

    >>> is_spread([Claim(0, 99, 100, "pump"), Claim(100, 199, 100, "pump")])
    False
    >>> is_spread([Claim(0, 99, 100, ""), Claim(100, 199, 100, "")])  # a sticky producer
    True
    """
    most = max(claim.readings for claim in claims)
    elsewhere = sum(claim.readings for claim in claims) - most
    if elsewhere < (MANY_READINGS if most >= ESTABLISHED_READINGS else FEW_READINGS):
        return False
    keys = [claim.key for claim in claims if claim.key is not None]
    unkeyed = len(keys) > 1 and (len(set(keys)) > 1 or not keys[0])
    return unkeyed or any(one.overlaps(other) for one, other in combinations(claims, 2))
