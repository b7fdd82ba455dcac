"""Gathers the report, within a size that holds however long the log is."""

from __future__ import annotations

import heapq
import math
from pathlib import Path
from typing import IO

import msgspec

from rkhm_stream.monitor.verdicts import Alert
from rkhm_stream.outputs import figures, sentences
from rkhm_stream.outputs.findings import Findings, severity
from rkhm_stream.outputs.messages import Message
from rkhm_stream.outputs.pages import report_page
from rkhm_stream.outputs.report import charts
from rkhm_stream.outputs.report.recording import CloseUp, Recording
from rkhm_stream.outputs.wording import ShortNames, telling_first
from rkhm_stream.outputs.writer import Ending, Stretch

# Shared among the systems shown. With the list of incidents they come to under 10 MB.
SCORE_POINTS = 64_000  # about 20 bytes each
BLAME_CELLS = 800_000  # 4/3 of a byte each, and 14 for each column's time
RELATION_CELLS = 100_000  # about 12 bytes each
LAW_POINTS = 25_600  # about 30 bytes each
CLOSE_UP_BYTES = 3_500_000
MOST_SYSTEMS = 200
MOST_BLAME_POINTS = 8192  # eight times a screen's width, to zoom into


class ReportFile:
    def __init__(self, file: IO[bytes], findings: Findings) -> None:
        self._file = file
        self._findings = findings
        self._recordings: dict[str, Recording] = {}
        self._close_ups: list[tuple[float, str, bytes]] = []  # a heap: the mildest goes first
        self._close_up_bytes = 0
        self._worst_dropped = 0.0

    def write(self, stretch: Stretch) -> None:
        for batch in stretch.batches:
            if batch.system not in self._recordings:
                inherited = self._findings.tallies[batch.system].inherited
                self._recordings[batch.system] = Recording(inherited)
            recording = self._recordings[batch.system]
            points = self._points(len(batch.variables))
            for close_up in recording.add(batch, *points):
                self._keep(close_up, recording)

    def finish(self, ending: Ending) -> None:
        for recording in self._recordings.values():
            for close_up in recording.close_ups.values():
                self._keep(close_up, recording)
        incidents = self._findings.incidents()
        systems = self._findings.worst_first()
        shown = systems[:MOST_SYSTEMS]
        report = {
            "logs": [log if "://" in log else Path(log).name for log in ending.logs],
            "notes": ending.notes,
            "zone": ending.clock.zone,
            "conclusion": sentences.conclusion(self._findings),
            "stillOpen": sentences.still_open(self._findings),
            "systems": [self._system(name, incidents[name], ending) for name in shown],
            "systemsLeftOut": len(systems) - len(shown),
            "closeUps": {name: msgspec.Raw(chart) for _, name, chart in self._close_ups},
        }
        self._file.write(report_page(msgspec.json.encode(report)))

    def _share(self, total: int) -> int:
        return total // min(len(self._findings.tallies), MOST_SYSTEMS)

    def _points(self, variables: int) -> tuple[int, int]:
        column_cells = min(variables, figures.MOST_VARIABLES) + 10  # its time costs as ten cells
        blame_points = min(self._share(BLAME_CELLS) // column_cells, MOST_BLAME_POINTS)
        return self._share(SCORE_POINTS), blame_points

    def _keep(self, close_up: CloseUp, recording: Recording) -> None:
        if severity(close_up.alert) < self._worst_dropped:
            return
        chart = msgspec.json.encode(
            charts.close_up_chart(close_up, recording.variables, recording.names)
        )
        heapq.heappush(self._close_ups, (severity(close_up.alert), close_up.alert.id, chart))
        self._close_up_bytes += len(chart)
        while self._close_up_bytes > CLOSE_UP_BYTES:
            self._worst_dropped, _, dropped = heapq.heappop(self._close_ups)
            self._close_up_bytes -= len(dropped)

    def _system(self, name: str, incidents: list[Alert], ending: Ending) -> Message:
        tally, monitor = self._findings.tallies[name], ending.monitors[name]
        recording, relations = self._recordings[name], ending.relations.get(name)
        score_points, blame_points = self._points(len(recording.variables))
        related = math.isqrt(self._share(RELATION_CELLS))
        names, laws = recording.names, telling_first(ending.laws.get(name, ()))
        return {
            "name": name,
            "extent": sentences.extent(tally, monitor, ending.clock),
            "remarks": sentences.remarks(tally, monitor, names),
            "scored": tally.scored,
            "incidentCount": tally.incidents,
            "mostBlamed": sentences.most_blamed(tally, names),
            "incidents": [_incident(alert, ending, names) for alert in incidents],
            "score": charts.score_chart(recording.score, score_points),
            "blame": charts.blame_chart(recording.blame, list(names.values()), blame_points),
            "laws": figures.law_figures(laws, names, monitor.counters, self._share(LAW_POINTS)),
            "relations": relations and figures.relations_figure(relations, names, related),
        }


def _incident(alert: Alert, ending: Ending, names: ShortNames) -> Message:
    return {
        "id": alert.id,
        "kind": alert.kind,
        "started": alert.started / 1e6,
        "ended": None if alert.ended is None else alert.ended / 1e6,
        "when": sentences.when(alert, ending.clock),
        "score": severity(alert),
        "explanation": sentences.explanation(alert, names, ending.monitors[alert.system]),
    }
