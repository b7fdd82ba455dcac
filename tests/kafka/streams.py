"""Simulated readings, and what an undisturbed `replay` says of them."""

import json
import math
import subprocess
import zlib
from collections import defaultdict

import numpy as np

from rkhm_stream.readings import SECOND, Readings
from tests.kafka.site import COMMAND

START = 1_714_564_800


def plant(system, count, faults=(), start=START):
    """Three coupled variables, a reading a second. The flow collapses during each fault."""
    noise = np.random.default_rng(zlib.crc32(system.encode())).normal(0, 0.1, (count, 3))
    load = np.sin(np.arange(count) / 7)
    values = np.column_stack([30 + load, 4 - 0.5 * load, 60 + 2 * load]) + noise
    for first, last in faults:
        values[first:last, 0] -= 15
    names = ("flow", "pressure", "heat")
    return [
        {"system": system, "time": start + step, "values": dict(zip(names, row, strict=True))}
        for step, row in enumerate(values.round(4).tolist())
    ]


def as_batch(readings):
    times = np.array([reading["time"] for reading in readings]) * SECOND
    values = np.array([list(reading["values"].values()) for reading in readings])
    return Readings(readings[0]["system"], tuple(readings[0]["values"]), times, values)


def interleaved(*streams):
    return [reading for readings in zip(*streams, strict=True) for reading in readings]


def line_protocol(reading):
    """Return a line for each variable, as Telegraf's inputs write them."""
    host, moment = reading["system"], reading["time"] * SECOND
    return [
        f"{name},host={host} value={x} {moment}".encode() for name, x in reading["values"].items()
    ]


def replayed(readings, folder, *options):
    """Return the verdicts and the alerts of the command."""
    log = folder / "log.jsonl"
    log.write_text("".join(json.dumps(reading) + "\n" for reading in readings))
    return replayed_log(log, *options)


def replayed_log(log, *options):
    out, alerts = log.with_name("out.jsonl"), log.with_name("alerts.jsonl")
    command = [*COMMAND, "replay", log, "--out", out, "--alerts", alerts, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return [[json.loads(line) for line in path.read_text().splitlines()] for path in (out, alerts)]


def assert_as_replayed(site, verdicts, alerts):
    """Nothing is missing or extra, and even each repeat says the same."""
    _assert_same(site.messages(site.results), verdicts, ("system", "time"))
    published = [alert for alert in site.messages(site.alerts) if alert["kind"] != "stale"]
    _assert_same(published, alerts, ("id", "state"))


def _assert_same(published, expected, identity):
    copies = defaultdict(list)
    for message in published:
        copies[tuple(message[key] for key in identity)].append(message)
    wanted = {tuple(message[key] for key in identity): message for message in expected}
    assert copies.keys() == wanted.keys()
    for key, messages in copies.items():
        for message in messages:
            assert alike(message, wanted[key]), (message, wanted[key])


def alike(first, second):
    """Equal, but for rounding in matrix products of other shapes."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(alike(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(alike, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-6)
    return first == second
