"""The mean of what a cumulative histogram has counted since its last report."""

from __future__ import annotations

import math

import msgspec

from rkhm_stream.formats.clocks.last_values import Values


class Means(msgspec.Struct):
    last: dict[str, tuple[int, float, float]] = {}  # by `x.mean`: a time, a count and a sum

    def follow(self, name: str) -> None:
        self.last.setdefault(name, (0, math.nan, math.nan))

    def replace_sums(self, time: int, values: Values) -> None:
        """The mean is missing at first, after a reset, and when nothing was counted."""
        for name in self.last.keys() & values.keys():
            stem, brace, tags = name.partition("{")
            count = values.get(f"{stem.removesuffix('.mean')}.count{brace}{tags}", math.nan)
            then, counted, total = self.last[name]
            self.last[name] = time, count, values[name]
            grew = time > then and count > counted
            values[name] = (values[name] - total) / (count - counted) if grew else math.nan
