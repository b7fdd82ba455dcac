"""The service's speed, delay and size on the embedded broker: `python -m benchmarks.service`."""

from __future__ import annotations

import json
import statistics
import tempfile
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np
from kafka import KafkaConsumer, TopicPartition

from benchmarks import service_rig as rig
from rkhm_stream.demo.broker import embedded_broker
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import save_monitors

Figures = Iterator[tuple[str, float]]

BUSY_SYSTEMS = 200
MATURE_READINGS = 10_000  # a model has stopped growing by then
DELAY_SAMPLES = 300


def bare_rate(topic: rig.Topic, records: int) -> float:
    """Records a second of a kafka-python loop that only parses the JSON."""
    with KafkaConsumer(bootstrap_servers=topic.brokers, fetch_max_wait_ms=10) as consumer:
        consumer.assign([TopicPartition(topic.name, n) for n in range(rig.PARTITIONS)])
        consumer.seek_to_beginning()
        count, started = 0, time.perf_counter()
        while count < records:
            for batch in consumer.poll(1000, 5000).values():
                for record in batch:
                    json.loads(record.value)
                count += len(batch)
        return records / (time.perf_counter() - started)


def service_rate(topic: rig.Topic, steps: int, folder: Path, members: int, *options: str) -> float:
    """Records a second, from the first assignment until the last verdict can be scraped."""
    group = uuid.uuid4().hex
    with ExitStack() as stack:
        running = [
            stack.enter_context(rig.member(topic, group, folder, *options)) for _ in range(members)
        ]
        rig.wait_until(lambda: any(member.has_partitions() for member in running), 0.01)
        started = time.perf_counter()
        for system in topic.systems[-rig.PARTITIONS :]:
            rig.wait_until(lambda s=system: any(m.readings(s) == steps for m in running), 0.1)
        return steps * len(topic.systems) / (time.perf_counter() - started)


def throughput(topic: rig.Topic, steps: int, folder: Path) -> Figures:
    bare = bare_rate(topic, steps * len(topic.systems))
    one = service_rate(topic, steps, folder, 1)
    often = service_rate(topic, steps, folder, 1, "--set=kafka.checkpoint_seconds=10")
    yield "bare loop, records/s", bare
    yield "one member, records/s", one
    yield "one member / bare loop", one / bare
    yield "the same with a checkpoint every 10 s", often / bare
    yield "two members / one", service_rate(topic, steps, folder, 2) / one


def seed_folder(topic: rig.Topic, series: np.ndarray, folder: Path) -> str:
    """Give every system the same mature model, which would take long to teach through Kafka."""
    monitor = SystemMonitor("mature", Settings())
    times = (rig.START + np.arange(MATURE_READINGS)) * SECOND
    monitor.process(Readings("mature", rig.VARIABLES, times, series[:MATURE_READINGS]))
    save_monitors(folder / topic.name, dict.fromkeys(topic.systems, monitor))
    return f"--seed-state={folder / topic.name}"


def delay(brokers: str, folder: Path) -> Figures:
    """From `send` until the count that /metrics reads has risen, at 200 records a second."""
    topic, series = rig.Topic(brokers, BUSY_SYSTEMS), rig.simulate(MATURE_READINGS + 100, 0)
    with rig.member(topic, uuid.uuid4().hex, folder, seed_folder(topic, series, folder)) as member:
        first = MATURE_READINGS + 5
        topic.fill(range(MATURE_READINGS, first), [series])
        rig.wait_until(lambda: member.readings(topic.systems[-1]) == first)

        def seconds_until_shown(system: int, step: int, sent: float) -> float:
            rig.wait_until(lambda: member.readings(topic.systems[system]) > step, 0.002)
            return time.perf_counter() - sent

        started, watched = time.perf_counter(), []
        with ThreadPoolExecutor(4) as watchers:
            for count in range(11 * DELAY_SAMPLES):
                time.sleep(max(started + count / BUSY_SYSTEMS - time.perf_counter(), 0))
                step, system = divmod(first * BUSY_SYSTEMS + count, BUSY_SYSTEMS)
                sent = time.perf_counter()
                topic.send(system, step, series[step])
                if count % 11 == 0:
                    watched.append(watchers.submit(seconds_until_shown, system, step, sent))
    median, worst = np.percentile([1000 * future.result() for future in watched], [50, 99])
    yield "record to metric, median ms", median
    yield "record to metric, 99th percentile ms", worst


def size(brokers: str, folder: Path, systems: int) -> Figures:
    """A member that restores mature systems, works off a backlog and is scraped meanwhile."""
    topic, series = rig.Topic(brokers, systems), rig.simulate(MATURE_READINGS + 200, 0)
    group, saved, last = uuid.uuid4().hex, MATURE_READINGS + 3, topic.systems[-rig.PARTITIONS :]
    with rig.member(topic, uuid.uuid4().hex, folder) as empty:
        rig.wait_until(lambda: empty.get("/-/ready"))
        baseline = empty.metric("process_resident_memory_bytes")
    topic.fill(range(MATURE_READINGS, saved), [series])
    with rig.member(topic, group, folder, seed_folder(topic, series, folder)) as seeded:
        rig.wait_until(lambda: all(seeded.readings(system) == saved for system in last))
        stopping = time.perf_counter()
    yield f"checkpoint and stop of {systems} systems, s", time.perf_counter() - stopping
    each = rig.stored_bytes(brokers, f"{group}.state") / systems
    yield "checkpoint of a system, kB", each / 1e3
    checkpoints = 86_400 / Settings().kafka.checkpoint_seconds
    yield "checkpoint traffic of a system, MB a day", each * checkpoints / 1e6

    topic.fill(range(saved, len(series)), [series])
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
@click.argument("parts", nargs=-1, type=click.Choice(["throughput", "delay", "size"]))
@click.option("--runs", default=3, show_default=True)
@click.option("--readings", default=2000, show_default=True, help="Of each system, in throughput.")
@click.option("--systems", default=1000, show_default=True, help="In size.")
def main(parts: tuple[str, ...], runs: int, readings: int, systems: int) -> None:
    figures = defaultdict(list)
    for part in parts or ("throughput", "delay", "size"):
        for _ in range(runs):
            # A broker of its own, so that no run pays for the records of another.
            with tempfile.TemporaryDirectory() as name, embedded_broker(Path(name)) as broker:
                for label, value in _measure(part, broker.address, Path(name), readings, systems):
                    figures[label].append(value)
    click.echo(f"| Figure | Median of {runs} | Least | Most |\n| --- | --- | --- | --- |")
    for label, values in figures.items():
        cells = (statistics.median(values), min(values), max(values))
        rounded = (float(f"{cell:.3g}") for cell in cells)
        click.echo(" | ".join([f"| {label}", *(f"{cell:,g}" for cell in rounded)]) + " |")


def _measure(part: str, brokers: str, folder: Path, readings: int, systems: int) -> Figures:
    if part == "delay":
        return delay(brokers, folder)
    if part == "size":
        return size(brokers, folder, systems)
    topic = rig.Topic(brokers, BUSY_SYSTEMS)
    topic.fill(range(readings), [rig.simulate(readings, seed) for seed in range(BUSY_SYSTEMS)])
    return throughput(topic, readings, folder)


if __name__ == "__main__":
    main()
