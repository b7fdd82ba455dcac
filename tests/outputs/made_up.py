"""Verdicts and alerts with known contents, so that outputs are tested apart from the model."""

import numpy as np

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Alert, Culprit, Law, Status, Verdicts
from rkhm_stream.outputs.findings import Findings
from rkhm_stream.outputs.report.file import ReportFile
from rkhm_stream.outputs.wording import Clock
from rkhm_stream.outputs.writer import Ending, Stretch
from rkhm_stream.readings import SECOND
from rkhm_stream.settings import Settings

NOON = 1_714_564_800 * SECOND  # 2024-05-01T12:00:00Z
# Long names that differ only in the middle, as a real host's do.
HOST = [
    "node_memory_Active_bytes{job=node}",
    *(f"node_disk_discard{what}_total{{device=vda,job=node}}" for what in ("s", "s_merged", "ed")),
]


def verdicts(values, variables=("flow", "pressure"), system="pump", first=0, **changes):
    """Calm verdicts, a second apart, that expect each value to be 1 more than it is."""
    values = np.array(values, float)
    count = len(values)
    fields = {
        "times": NOON + (first + np.arange(count)) * SECOND,
        "status": np.full(count, Status.OK, np.uint8),
        "score": np.full(count, 0.25),
        "alert": np.zeros(count, bool),
        "value": values,
        "expected": values + 1,
        "low": values - 2,
        "high": values + 4,
        "error": np.where(np.isnan(values), np.nan, 0.5),
        "variable_score": np.where(np.isnan(values), np.nan, 0.125),
        "alerts": (),
    }
    return Verdicts(system, tuple(variables), **fields | changes)


def alert(started=0, ended=None, variable="flow", **changes):
    fields = {
        "id": f"alert-{started}",
        "kind": "anomaly",
        "system": "pump",
        "started": NOON + started * SECOND,
        "ended": None if ended is None else NOON + ended * SECOND,
        "score": 3.5,
        "variables": (Culprit(variable, 3.5, 12.0, 32.0, 31.1, 32.9),),
        "summary": f"{variable} is 12.0, expected 31.1 to 32.9",
    }
    return Alert(**fields | changes)


def law(variable="flow", drivers=("speed", "valve_opening"), explained=0.984, size=1.0):
    """The variable rises from 30 to 40 times `size`, and its drivers imply 1 less."""
    values = size * np.linspace(30, 40, 256)
    return Law(variable, drivers, explained, NOON + np.arange(256) * SECOND, values, values - size)


def written(path, writer_type, *batches):
    """Write each batch as a stretch of its own, or take it as it is if it is a stretch."""
    with path.open("w+b") as file:
        writer = writer_type(file)
        for batch in batches:
            is_stretch = isinstance(batch, Stretch)
            writer.write(batch if is_stretch else Stretch([batch], [np.arange(len(batch))]))
        writer.finish(Ending(["log.csv"], {}, [], Clock("UTC")))
    return path


def reported(path, batches, laws=()):
    monitor, findings = SystemMonitor("pump", Settings()), Findings()
    findings.begin(monitor)
    with path.open("wb") as file:
        report = ReportFile(file, findings)
        for batch in batches:
            findings.add(batch)
            report.write(Stretch([batch], [np.arange(len(batch))]))
        report.finish(Ending(["log.csv"], {"pump": monitor}, [], Clock("UTC"), {}, {"pump": laws}))
    return path
