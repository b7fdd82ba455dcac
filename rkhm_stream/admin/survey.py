"""What a sample of the topic holds, in sentences."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from rkhm_stream.errors import InputError
from rkhm_stream.fleet.systems import join_points
from rkhm_stream.kafka.sampling import Sample
from rkhm_stream.kafka.tasks.queues import in_time_order
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.wording import counted, listed
from rkhm_stream.readings import Readings
from rkhm_stream.settings import Settings

MOST_SYSTEMS = 5  # that are described one by one


def survey(sample: Sample, topic: str, settings: Settings) -> Iterator[str]:
    """Raise InputError where no record can be read."""
    total = sum(map(len, sample.entries.values()))
    if not total:
        yield f"{topic} has no records yet."
        return
    points, faults = in_time_order(chain.from_iterable(sample.entries.values()))
    faults += join_points(sample.decoder, points)
    sample.decoder.finish()
    sampled = counted(total, "record")
    first_fault = [
        f"{topic}[{record.partition}] at offset {record.offset}: {rejection.detail.rstrip('.')}."
        for record, rejection in faults[:1]
    ]
    if len(faults) == total:
        raise InputError(f"None of the {sampled} sampled can be read. {first_fault[0]}")
    batches = sorted(sample.decoder.take(), key=lambda readings: readings.system)
    systems = listed([readings.system for readings in batches], 3) or "no system"
    found = f"{total - len(faults):,} of the {sampled} sampled can be read, about {systems}."
    yield " ".join([found, *first_fault])
    formats = sample.decoder.formats
    if "Avro" in formats:  # its rows are then read as JSON's are
        formats = formats - {"JSON"}
    if formats:
        yield f"Their format is {' and '.join(sorted(formats))}."
    yield _keying(sample)
    yield from sample.decoder.notes
    for readings in batches[:MOST_SYSTEMS]:
        yield _system(readings, settings)


def _keying(sample: Sample) -> str:
    if spread := sample.spread_systems():
        return (
            f"The records are not keyed by system: those of {listed(sorted(spread), 3)} are "
            "spread over several partitions. Merging the partitions scores them, on one member."
        )
    return "Each system keeps to one partition, as keyed records do."


def _system(readings: Readings, settings: Settings) -> str:
    monitor = SystemMonitor(readings.system, settings)
    monitor.process(readings)
    names, step = sorted(readings.variables), monitor.step_seconds
    pace = f"a reading every {round(step, 3):g} s" if step else "too few readings to show its step"
    counters = listed(list(monitor.counters)) or "none so far"
    return (
        f"{readings.system} has {counted(len(names), 'variable')} ({listed(names)}) and {pace}. "
        f"Counters, which are watched as rates: {counters}."
    )
