"""The service's speed, delay and size on a local broker: `python -m benchmarks.service`."""

from __future__ import annotations

import json
import statistics
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from benchmarks import service_rig as rig
from benchmarks.service_broker import tansu_broker
from benchmarks.speed import forest_rate
from rkhm_stream.monitor.columns import LONGEST_BLOCK
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Floats, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import save_monitors

Figures = Iterator[tuple[str, float]]

BUSY_SYSTEMS = 200
MATURE_READINGS = 13_000  # a model and its blocks have stopped growing by then
LIVE_SECONDS = 30
FOREST_RUNS = 15  # each takes under a second, and a shared core's speed drifts over seconds


class Rate(NamedTuple):
    """Records a second. On a shared machine, that of the members' CPU time varies far less."""

    wall: float
    cpu: float


def bare_rate(topic: rig.Topic) -> float:
    """Records a second of a kafka-python loop that only parses the JSON."""
    polls = rig.read_all(topic.brokers, topic.name)
    next(polls)  # as for a member, the clock starts after the first records
    count, started = 0, time.perf_counter()
    for records in polls:
        for record in records:
            json.loads(record.value)
        count += len(records)
    return count / (time.perf_counter() - started)


def service_rate(topic: rig.Topic, total: int, folder: Path, members: int, *options: str) -> Rate:
    """From when every member has scored some until each system has `total`."""
    group, records = uuid.uuid4().hex, total * len(topic.systems)
    with ExitStack() as stack:
        running = [
            stack.enter_context(rig.member(topic, group, folder, *options)) for _ in range(members)
        ]

        def scored() -> int:
            return sum(sum(member.counts()) for member in running)

        def cpu_seconds() -> float:
            return sum(member.cpu_seconds() for member in running)

        share = len(topic.systems) // members
        rig.wait_until(lambda: all(sum(map(bool, m.counts())) == share for m in running))
        used, before, started = cpu_seconds(), scored(), time.perf_counter()
        rig.wait_until(lambda: scored() == records, 0.2)
        wall = (records - before) / (time.perf_counter() - started)
        return Rate(wall, (records - before) / (cpu_seconds() - used))


def throughput(brokers: str, folder: Path, steps: int) -> Figures:
    """A backlog of interleaved systems. New ones cost more, as their models are refitted often."""
    topic, series = rig.Topic(brokers, BUSY_SYSTEMS), rig.simulate(MATURE_READINGS + steps)
    topic.fill(range(MATURE_READINGS, len(series)), series)
    seeded = seed_folder(topic, series, folder)
    bare = bare_rate(topic)
    one = service_rate(topic, len(series), folder, 1, seeded).wall
    yield "bare loop, records/s", bare
    yield "one member, records/s", one
    yield "one member / bare loop", one / bare
    often = service_rate(topic, len(series), folder, 1, seeded, "--set=kafka.checkpoint_seconds=5")
    yield "the same with a checkpoint every 5 s", often.wall / bare
    yield "the same on systems that are new", service_rate(topic, steps, folder, 1).wall / bare
    yield "two members / one", service_rate(topic, len(series), folder, 2, seeded).wall / one


def unkeyed(brokers: str, folder: Path, steps: int) -> Figures:
    """The same backlog with keys, and with each record in any partition."""
    series, rates = rig.simulate(MATURE_READINGS + steps), []
    for keyed in True, False:
        topic = rig.Topic(brokers, BUSY_SYSTEMS, keyed)
        topic.fill(range(MATURE_READINGS, len(series)), series)
        rates.append(
            service_rate(topic, len(series), folder, 1, seed_folder(topic, series, folder))
        )
    yield "one member on an unkeyed topic, records/s", rates[1].wall
    yield "unkeyed / keyed", rates[1].wall / rates[0].wall
    yield "the same by CPU time", rates[1].cpu / rates[0].cpu


def seed_folder(topic: rig.Topic, series: Floats, folder: Path) -> str:
    """Give every system the same mature model, which would take long to teach through Kafka."""
    monitor = SystemMonitor("mature", Settings())
    times = (rig.START + np.arange(MATURE_READINGS)) * SECOND
    monitor.process(Readings("mature", rig.VARIABLES, times, series[:MATURE_READINGS]))
    # From its next refresh on, each system keeps a schedule of its own.
    monitor.snapshot().refresh_at = MATURE_READINGS + 1
    save_monitors(folder / topic.name, dict.fromkeys(topic.systems, monitor))
    return f"--seed-state={folder / topic.name}"


def keeping_up(brokers: str, folder: Path, systems: int) -> Figures:
    """Each system reports once a second. The delay is from `send` until the API counts it."""
    topic, first = rig.Topic(brokers, systems), MATURE_READINGS + 5
    series = rig.simulate(first + 2 * LIVE_SECONDS)
    with rig.member(topic, uuid.uuid4().hex, folder, seed_folder(topic, series, folder)) as member:
        topic.fill(range(MATURE_READINGS, first), series)
        rig.wait_until(lambda: member.counts() == [first] * systems, 0.5)
        member.wait_for_rest()  # from its first checkpoint, which `size` measures

        def live(first: int) -> Iterator[tuple[int, int, float]]:
            started = time.perf_counter()
            for count in range(LIVE_SECONDS * systems):
                time.sleep(max(started + count / systems - time.perf_counter(), 0))
                step, system = divmod(first * systems + count, systems)
                sent = time.perf_counter()
                topic.send(system, step, series[step])
                yield system, step, sent

        def seconds_until_shown(system: int, step: int, sent: float) -> float:
            rig.wait_until(lambda: member.readings(topic.systems[system]) > step, 0.02)
            return time.perf_counter() - sent

        used = member.cpu_seconds()
        *_, last = live(first)  # unwatched, as the requests would cost CPU too
        seconds_until_shown(*last)
        rate = LIVE_SECONDS * systems / (member.cpu_seconds() - used)
        with ThreadPoolExecutor(1) as watcher:  # more would slow the member down
            sample = islice(live(first + LIVE_SECONDS), 0, None, systems // 10 + 1)
            watched = [watcher.submit(seconds_until_shown, *sent) for sent in sample]
    median, worst = np.percentile([1000 * future.result() for future in watched], [50, 99])
    yield f"{systems} systems, once a second: readings for a second of CPU", rate
    forest = statistics.mean(forest_rate(len(rig.VARIABLES)) for _ in range(FOREST_RUNS))
    yield "the forest alone, readings/s", forest
    yield "the same member / the forest", rate / forest
    yield "record to metric, median ms", median
    yield "record to metric, 99th percentile ms", worst


def size(brokers: str, folder: Path, systems: int) -> Figures:
    """A member that restores mature systems, works off a backlog and is scraped meanwhile.

    The backlog is a whole block, so that the systems end with as many unlearned readings as usual.
    """
    topic, series = rig.Topic(brokers, systems), rig.simulate(MATURE_READINGS + LONGEST_BLOCK)
    group, saved, last = uuid.uuid4().hex, MATURE_READINGS + 3, topic.systems[-rig.PARTITIONS :]
    with rig.member(topic, uuid.uuid4().hex, folder) as empty:
        rig.wait_until(lambda: empty.get("/-/ready"))
        baseline = empty.metric("process_resident_memory_bytes")
    topic.fill(range(MATURE_READINGS, saved), series)
    with rig.member(topic, group, folder, seed_folder(topic, series, folder)) as seeded:
        rig.wait_until(lambda: all(seeded.readings(system) == saved for system in last))
        stopping = time.perf_counter()
    yield f"checkpoint and stop of {systems} systems, s", time.perf_counter() - stopping
    stored = chain.from_iterable(rig.read_all(brokers, f"{group}.state"))
    each = sum(len(record.key) + len(record.value or b"") for record in stored) / systems
    yield "checkpoint of a system, kB", each / 1e3
    checkpoints = 86_400 / Settings().kafka.checkpoint_seconds
    yield "checkpoint traffic of a system, MB a day", each * checkpoints / 1e6

    topic.fill(range(saved, len(series)), series)
    with rig.member(topic, group, folder) as member:
        rig.wait_until(member.has_partitions, 0.01)
        started = time.perf_counter()
        rig.wait_until(lambda: member.get("/-/ready"))
        yield "restore and first batch, s", time.perf_counter() - started
        busy = [_scrape(member)]
        while any(member.readings(system) < len(series) for system in last):
            time.sleep(1)
            busy.append(_scrape(member))
        time.sleep(5)  # for the matrices, which a busy member copies slowly
        idle = [_scrape(member) for _ in range(5)]
    yield f"scrape of {systems} systems when idle, s", statistics.median(s for s, _ in idle)
    yield "the slowest under a backlog, s", max(seconds for seconds, _ in busy)
    yield (
        "memory of a system, MB",
        (max(held for _, held in busy + idle) - baseline) / systems / 1e6,
    )


def _scrape(member: rig.Member) -> tuple[float, float]:
    started = time.perf_counter()
    memory = member.metric("process_resident_memory_bytes")
    return time.perf_counter() - started, memory


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["throughput", "unkeyed", "live", "size"]))
@click.option("--runs", default=3, show_default=True)
@click.option("--readings", default=2000, show_default=True, help="Of each system, in a backlog.")
@click.option("--systems", default=1000, show_default=True, help="In live and size.")
def main(parts: tuple[str, ...], runs: int, readings: int, systems: int) -> None:
    measures: dict[str, Callable[[str, Path], Figures]] = {
        "throughput": partial(throughput, steps=readings),
        "unkeyed": partial(unkeyed, steps=readings),
        "live": partial(keeping_up, systems=systems),
        "size": partial(size, systems=systems),
    }
    figures = defaultdict(list)
    for part in parts or measures:
        for _ in range(runs):
            # A broker of its own, so that no run pays for the records of another.
            with tempfile.TemporaryDirectory() as name, tansu_broker(Path(name)) as broker:
                for label, value in measures[part](broker.address, Path(name)):
                    figures[label].append(value)
    click.echo(f"| Figure | Median of {runs} | Least | Most |\n| --- | --- | --- | --- |")
    for label, values in figures.items():
        cells = (statistics.median(values), min(values), max(values))
        rounded = (float(f"{cell:.3g}") for cell in cells)
        click.echo(" | ".join([f"| {label}", *(f"{cell:,g}" for cell in rounded)]) + " |")


if __name__ == "__main__":
    main()
