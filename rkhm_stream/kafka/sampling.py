"""The first records of every partition, and what they say of how the topic is keyed."""

from __future__ import annotations

import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from rkhm_stream.fleet.spread import Claim, is_spread, key_digest
from rkhm_stream.formats.records import RecordDecoder
from rkhm_stream.kafka.clients.cluster import PATIENCE_SECONDS
from rkhm_stream.kafka.clients.errors import Unavailable
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.fetcher import Fetcher, Room
from rkhm_stream.kafka.tasks.queues import Entry, parse_entry
from rkhm_stream.settings.input import InputSettings

SAMPLE_RECORDS = 12_000  # in all: a few readings of each of some thousand systems
SAMPLE_BYTES = 16 << 20
LEAST_RECORDS = 100  # of a partition


@dataclass
class Sample:
    """`entries` are by partition. Nothing has been joined in `decoder` yet."""

    decoder: RecordDecoder
    entries: dict[int, list[Entry]] = field(default_factory=dict)

    def systems(self) -> set[str]:
        entries = chain.from_iterable(self.entries.values())
        return {system for entry in entries for system, _ in entry.stamps}

    def spread_systems(self) -> list[str]:
        claims = defaultdict(list)
        for entries in self.entries.values():
            times, keys = defaultdict(set), dict[str, Any]()
            for entry in entries:
                for system, moment in entry.stamps:
                    times[system].add(moment)
                    keys.setdefault(system, entry.record.key)
            for system, seen in times.items():
                key = key_digest(keys[system])
                claims[system].append(Claim(min(seen), max(seen), len(seen), key))
        return [system for system, of in claims.items() if is_spread(of)]


def take_sample(clients: Clients, topic: str, partitions: int, settings: InputSettings) -> Sample:
    """A partition that is unavailable is left out."""
    sample = Sample(RecordDecoder(settings))
    share = Room(max(SAMPLE_RECORDS // partitions, LEAST_RECORDS), SAMPLE_BYTES // partitions)
    with closing(Fetcher(clients, topic)) as fetcher:
        room = {}
        for number in range(partitions):
            with suppress(Unavailable):
                fetcher.seek(number, fetcher.edge(number))
                room[number], sample.entries[number] = share, []
        deadline = time.monotonic() + PATIENCE_SECONDS
        while room and time.monotonic() < deadline:
            for number, fetched in fetcher.fetch(room).items():
                left, entries = room.pop(number), sample.entries[number]
                for record in fetched.records[: left.records]:
                    entries.append(parse_entry(sample.decoder, record))
                left = Room(left.records - len(fetched.records), left.bytes - fetched.bytes)
                if min(left) > 0 and not (fetched.reached or fetched.lost):
                    room[number] = left
    return sample
