"""Simulated logs, and the command that replays them."""

import csv
import json
import shutil
import sys
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from rkhm_stream.cli import main

COMMAND = shutil.which("rkhm-stream", path=Path(sys.executable).parent)
START = np.datetime64("2024-05-01T12:00:00")
FAULT = range(700, 730)


def replay(*arguments, status=0, **options):
    result = CliRunner().invoke(
        main, ["replay", *map(str, arguments)], catch_exceptions=False, **options
    )
    assert result.exit_code == status, result.output
    return result


def pump(count=1000, seed=0, fault=FAULT, **fields):
    """Rows a second apart. Pressure follows flow, and flow drops by 20 during the fault."""
    noise = np.random.default_rng(seed).normal(size=(3, count))
    load = np.sin(np.arange(count) / 7) + 0.2 * noise[0]
    flow = 32 + load - 20 * np.isin(np.arange(count), fault)
    return [
        {
            "time": f"{START + row}Z",
            **fields,
            "flow": round(flow[row], 4),
            "pressure": round(4 + load[row] / 2 + 0.02 * noise[1, row], 4),
            "room": round(20 + noise[2, row], 4),
        }
        for row in range(count)
    ]


def interleaved(*systems):
    return [row for rows in zip(*systems, strict=True) for row in rows]


def save_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def save_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, strict=True))


def read_lines(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def assert_alike(ours, theirs):
    """Compare JSON values, allowing for the rounding of batched matrix products."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list):
        for one, other in zip(ours, theirs, strict=True):
            assert_alike(one, other)
    elif isinstance(ours, float):
        assert abs(ours - theirs) <= 1e-6 * (1 + abs(theirs))
    else:
        assert ours == theirs
