"""The fleet in Prometheus's text format.

A member of 1,000 systems has over 100,000 series. prometheus_client makes an object of each
sample and escapes its labels anew, which takes several times longer, so the systems' lines are
written here. The tests read them back with that library's parser and with promtool.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from functools import lru_cache

from prometheus_client import generate_latest

from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.view import SystemView
from rkhm_stream.readings import SECOND

FAMILIES = {
    "rkhm_anomaly_score": "The last reading's score; above 1 is anomalous.",
    "rkhm_readings_total": "Readings that the system's model has accepted.",
    "rkhm_skipped_readings_total": "Readings set aside for their time, by reason.",
    "rkhm_last_reading_timestamp_seconds": "The time that the last reading carried.",
    "rkhm_basis_size": "Directions in the model's basis.",
    "rkhm_system_ready": "0 while the model warms up, then 1.",
    "rkhm_silent_variables": "Variables that have stopped reporting.",
    "rkhm_watched_seconds": "Time since this member took the system and its alert counts began.",
    "rkhm_alert_active": "1 while an alert is open, by its most blamed variable.",
    "rkhm_alerts_total": "Alerts that this member fired, by their most blamed variable.",
    "rkhm_alert_historic": "1 if the latest such alert came from old, retained records.",
    "rkhm_value": "The variable's last value.",
    "rkhm_expected_value": "The value that the model expected.",
    "rkhm_expected_low": "The lower end of the band that holds 99% of healthy values.",
    "rkhm_expected_high": "The upper end of the band that holds 99% of healthy values.",
    "rkhm_prediction_error": "The variable's diagonal entry of the matrix-valued error.",
    "rkhm_variable_score": "The variable's own score; above 1 is anomalous.",
    "rkhm_pair_error": "The largest off-diagonal entries of the matrix-valued error.",
    "rkhm_c_inv": "The entries of c_inv for the strongest relations.",
    "rkhm_relation_strength": "The strongest lasting relations, from -1 to 1.",
}
VARIABLE_FAMILIES = (  # in the order of view.COLUMNS
    "rkhm_value",
    "rkhm_expected_value",
    "rkhm_expected_low",
    "rkhm_expected_high",
    "rkhm_prediction_error",
    "rkhm_variable_score",
)
PAIR_FAMILIES = ("rkhm_pair_error", "rkhm_c_inv", "rkhm_relation_strength")  # as LeadingPairs


def exposition(fleet: Fleet) -> bytes:
    lines = _Lines()
    for view in fleet.views():
        system = f"system={quoted(view.name)}"
        _add_system(lines, system, view)
        _add_alerts(lines, system, view)
        _add_variables(lines, system, view)
        _add_pairs(lines, system, view)
    return b"".join([generate_latest(fleet.member), *lines.families.values()])


class _Lines:
    """The format wants each family's samples together. As bytes they take half the memory."""

    def __init__(self) -> None:
        self.families: dict[str, bytearray] = {}
        for name, meaning in FAMILIES.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            head = f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n"
            self.families[name] = bytearray(head.encode())

    def add(self, name: str, labels: Iterable[str], values: Iterable[float]) -> None:
        """What is unknown gets no sample: a NaN would spoil every sum that it enters."""
        samples = [
            f"{name}{{{label}}} {value}\n"
            for label, value in zip(labels, values, strict=True)
            if math.isfinite(value)
        ]
        self.families[name] += "".join(samples).encode(errors="replace")


def _add_system(lines: _Lines, system: str, view: SystemView) -> None:
    values = {
        "rkhm_readings_total": view.count,
        "rkhm_anomaly_score": view.last.score if view.last else math.nan,
        "rkhm_last_reading_timestamp_seconds": (view.last_time or math.nan) / SECOND,
        "rkhm_basis_size": view.basis_size,
        "rkhm_system_ready": int(view.ready),
        "rkhm_silent_variables": len(view.silent),
        "rkhm_watched_seconds": round(time.monotonic() - view.watched_since, 3),
    }
    for name, value in values.items():
        lines.add(name, [system], [value])
    skipped = view.skipped
    reasons = [f"{system},reason={quoted(reason)}" for reason in skipped]
    lines.add("rkhm_skipped_readings_total", reasons, skipped.values())


def _add_alerts(lines: _Lines, system: str, view: SystemView) -> None:
    def labels(series: Iterable[tuple[str, str]]) -> list[str]:
        return [f'{system},kind="{kind}",variable={quoted(name)}' for kind, name in series]

    # The marks are read last, as they are written first.
    is_open = {series: 1 for series, _ in view.alerts.open.values()}
    fired = view.alerts.counts
    historic = view.alerts.historic

    # increase() misses a counter's first step unless the series was seen at 0 before.
    possible = [(kind, name) for kind in ("anomaly", "relation") for name in view.variables]
    counts = dict.fromkeys([*possible, ("stale", "")], 0) | fired
    active = dict.fromkeys([("stale", ""), *historic], 0) | is_open
    lines.add("rkhm_alerts_total", labels(counts), counts.values())
    lines.add("rkhm_alert_active", labels(active), active.values())
    lines.add("rkhm_alert_historic", labels(historic), map(int, historic.values()))


def _add_variables(lines: _Lines, system: str, view: SystemView) -> None:
    if (last := view.last) is None:
        return
    reporting = set(view.variables).difference(view.silent)
    shown = [column for column, name in enumerate(last.variables) if name in reporting]
    labels = [f"{system},variable={quoted(last.variables[column])}" for column in shown]
    for name, values in zip(VARIABLE_FAMILIES, last.known[:, shown].tolist(), strict=True):
        lines.add(name, labels, values)


def _add_pairs(lines: _Lines, system: str, view: SystemView) -> None:
    for name, pairs in zip(PAIR_FAMILIES, view.leading_pairs, strict=True):
        labels = [f"{system},variable={quoted(one)},other={quoted(other)}" for one, other in pairs]
        lines.add(name, labels, pairs.values())


@lru_cache(maxsize=4096)  # systems mostly share their variables' names
def quoted(name: str) -> str:
    return '"' + name.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"") + '"'
