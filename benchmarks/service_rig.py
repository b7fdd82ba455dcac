"""What the service's benchmark drives: a topic of simulated systems, and member processes."""

from __future__ import annotations

import json
import random
import subprocess
import sys
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from scipy.signal import lfilter

from rkhm_stream.demo.broker import LOOPBACK, free_port
from rkhm_stream.readings import Floats

VARIABLES = tuple(f"sensor_{number}" for number in range(10))
PARTITIONS = 4
START = 1_714_564_800
PATIENCE_SECONDS = 300
REST_SECONDS = 3
# Tansu answers more slowly with each batch that it holds. This wait counts in the delay.
LINGER_MS = 40
QUICK_JOIN = "--set=kafka.client.session_timeout_ms=6000"  # Tansu's first join takes this long
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def simulate(steps: int) -> Floats:
    """Ten variables that follow three slow drivers."""
    chance = np.random.default_rng(0)
    drivers = lfilter([0.3], [1, -0.95], chance.normal(size=(steps, 3)), axis=0)
    values = drivers @ chance.normal(size=(3, len(VARIABLES)))
    noisy: Floats = 50 + values + 0.1 * chance.normal(size=values.shape)
    return noisy.round(3)


def wait_until(condition: Callable[[], object], pause: float = 0.05) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing came of {PATIENCE_SECONDS} s of waiting")
        time.sleep(pause)


class Topic:
    def __init__(self, brokers: str, systems: int, keyed: bool = True) -> None:
        self._keyed, self._chance = keyed, random.Random(0)
        self.brokers, self.name = brokers, f"readings-{uuid.uuid4().hex[:8]}"
        self.systems = [f"system-{number}" for number in range(systems)]
        with KafkaAdminClient(bootstrap_servers=brokers) as admin:
            admin.create_topics({self.name: {"num_partitions": PARTITIONS}}, wait_for_metadata=True)
        self.producer = KafkaProducer(
            bootstrap_servers=brokers, batch_size=256 << 10, linger_ms=LINGER_MS
        )

    def send(self, system: int, step: int, values: Floats) -> None:
        name, named = self.systems[system], dict(zip(VARIABLES, values.tolist(), strict=True))
        record = json.dumps({"system": name, "time": START + step, "values": named})
        key = name.encode() if self._keyed else None
        partition = system % PARTITIONS if self._keyed else self._chance.randrange(PARTITIONS)
        self.producer.send(self.name, record.encode(), key, partition=partition)

    def fill(self, steps: Iterable[int], series: Floats) -> None:
        """Send every system the same readings."""
        for step in steps:
            for system in range(len(self.systems)):
                self.send(system, step, series[step])
            if step % 50 == 0:
                self.producer.flush()
        self.producer.flush()


def read_all(brokers: str, topic: str) -> Iterator[list[Any]]:
    """Yield the records that a topic holds, a poll at a time."""
    with KafkaConsumer(bootstrap_servers=brokers, fetch_max_wait_ms=10) as consumer:
        parts = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
        consumer.assign(parts)
        consumer.seek_to_beginning()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while any(
            (end := consumer.highwater(p)) is None or consumer.position(p) < end for p in parts
        ):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{topic} was not read in {PATIENCE_SECONDS} s")
            yield from consumer.poll(200, 5000).values()


@dataclass(frozen=True)
class Member:
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    def get(self, path: str) -> bytes | None:
        if self.process.poll() is not None:
            raise RuntimeError(f"the member ended: {self.log.read_text()}")
        try:
            with DIRECT.open(f"http://{LOOPBACK}:{self.port}{path}") as response:
                return bytes(response.read())
        except OSError:
            return None

    def readings(self, system: str) -> int:
        answer = self.get(f"/api/systems/{system}")
        return int(json.loads(answer)["readings"]) if answer else 0

    def counts(self) -> list[int]:
        """The readings of each system that the member shows."""
        answer = self.get("/api/systems")
        return [system["readings"] for system in json.loads(answer)["systems"]] if answer else []

    def metric(self, name: str) -> float:
        lines = (self.get("/metrics") or b"").decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))

    def cpu_seconds(self) -> float:
        return self.metric("process_cpu_seconds_total")

    def wait_for_rest(self) -> None:
        def resting() -> bool:
            used = self.cpu_seconds()
            time.sleep(REST_SECONDS)
            return self.cpu_seconds() - used < REST_SECONDS / 4

        wait_until(resting)

    def has_partitions(self) -> bool:
        return "Reading partitions" in self.log.read_text()


@contextmanager
def member(topic: Topic, group: str, folder: Path, *options: str) -> Iterator[Member]:
    port = free_port()
    log = folder / f"member-{port}.log"
    command = [sys.executable, "-m", "rkhm_stream", "run", "--listen", f"{LOOPBACK}:{port}"]
    command += ["--brokers", topic.brokers, "--topic", topic.name, "--group", group]
    command += [QUICK_JOIN, *options]
    with log.open("wb") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            yield Member(process, port, log)
        finally:
            process.terminate()
