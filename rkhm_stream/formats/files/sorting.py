"""A stable sort on disk, with bounded memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rkhm_stream.formats.files.spool import Spool

BLOCK_ITEMS = 2**17  # some 4 MB, and a few times that while it is joined
SAMPLES_PER_BLOCK = 64  # enough to keep the blocks that come out near the same size


def sorted_blocks(spool: Spool, key: str) -> Iterator[NDArray[Any]]:
    """Yield the spool's items in order of a field. Equal keys always share a block.

    Each stretch is sorted in place, then each range of keys is gathered from all stretches.
    """
    starts = range(0, spool.length, BLOCK_ITEMS)
    samples = []
    for start in starts:
        items = spool.read(start, start + BLOCK_ITEMS)
        items = items[np.argsort(items[key], kind="stable")]
        spool.write(items, start)
        samples.append(items[key][:: max(BLOCK_ITEMS // SAMPLES_PER_BLOCK, 1)].copy())
    if not samples:
        return
    bounds = np.unique(np.sort(np.concatenate(samples))[SAMPLES_PER_BLOCK::SAMPLES_PER_BLOCK])
    cuts = np.empty((len(starts), len(bounds) + 2), np.int64)
    for row, start in enumerate(starts):
        keys = spool.read(start, start + BLOCK_ITEMS)[key]
        cuts[row] = start + np.r_[0, np.searchsorted(keys, bounds), len(keys)]
    for lows, highs in zip(cuts.T[:-1], cuts.T[1:], strict=True):
        pieces = [spool.read(lows[row], highs[row]) for row in np.flatnonzero(highs > lows)]
        if pieces:
            items = np.concatenate(pieces)
            yield items[np.argsort(items[key], kind="stable")]
