"""A fleet fed with made-up verdicts, and its metrics as Prometheus's own parser reads them."""

import time
from types import SimpleNamespace

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from rkhm_stream.monitor.verdicts import ErrorMatrix, Relations
from rkhm_stream.outputs.live.metrics import exposition
from rkhm_stream.readings import SECOND
from tests.outputs import made_up

NOW = (time.time_ns() - made_up.NOON) // SECOND  # in the seconds that made_up counts


def monitor_after(verdicts, **changes):
    """What a monitor says of itself after a batch. Its matrices have 1 + i + j at (i, j)."""
    names = verdicts.variables
    matrix = 1.0 + np.add.outer(range(len(names)), range(len(names)))
    fields = {
        "system": verdicts.system,
        "variables": names,
        "count": 500,
        "ready": True,
        "last_time": int(verdicts.times[-1]),
        "basis_size": 17,
        "skipped": {"late": 2},
        "open_alerts": (),
        "silent_variables": (),
        "counters": (),
        "laws": list,
        "error_matrix": lambda: ErrorMatrix(names, matrix),
        "relations": lambda: Relations(names, matrix / 10, -matrix / 100),
    }
    return SimpleNamespace(**fields | changes)


def feed(fleet, values=((3, 4),), backlog=False, **changes):
    verdicts = made_up.verdicts(values, **changes)
    fleet.record(monitor_after(verdicts), verdicts, backlog=backlog)
    fleet.heartbeat(idle=True)


def scrape(fleet, name, *labels):
    """Return a metric's samples by the values of `labels`, joined with spaces."""
    families = text_string_to_metric_families(exposition(fleet).decode())
    return {
        " ".join(sample.labels[label] for label in labels): sample.value
        for family in families
        for sample in family.samples
        if sample.name == name
    }
