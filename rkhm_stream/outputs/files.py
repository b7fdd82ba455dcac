"""The writer behind each of replay's file options."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from rkhm_stream.errors import InputError
from rkhm_stream.outputs.csv_file import CsvFile
from rkhm_stream.outputs.findings import Findings
from rkhm_stream.outputs.json_files import AlertLines, RelationsFile, VerdictLines
from rkhm_stream.outputs.report.file import ReportFile
from rkhm_stream.outputs.staging import is_standard_output, staged
from rkhm_stream.outputs.writer import Writer

Opener = Callable[[IO[bytes]], Writer]

VERDICT_FILES: dict[str, Opener] = {
    **dict.fromkeys((".csv", ".txt", ""), CsvFile),
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), VerdictLines),
}
CONTENTS = {
    "--out": "the verdicts",
    "--alerts": "the alerts",
    "--relations": "the relations",
    "--report": "the report",
    "--openmetrics": "the scores",
}


@contextmanager
def writers_for(
    files: Mapping[str, str], inputs: Sequence[str], findings: Findings
) -> Iterator[list[Writer]]:
    """Yield the options' writers. Their files appear only if no error is raised."""
    openers: dict[str, Opener] = {
        "--out": lambda draft: _verdict_file(files["--out"])(draft),
        "--alerts": AlertLines,
        "--relations": RelationsFile,
        "--report": lambda draft: ReportFile(draft, findings),
        "--openmetrics": _openmetrics_file,
    }
    with staged(files, inputs) as drafts:
        yield [openers[option](draft) for option, draft in drafts.items()]


def where_written(files: Mapping[str, str]) -> list[str]:
    """Return a line for each file that can be opened afterwards, as a pipe cannot."""
    return [
        f"Wrote {CONTENTS[option]} to {name}"
        for option, name in files.items()
        if not is_standard_output(name) and Path(name).is_file()
    ]


def _verdict_file(name: str) -> Opener:
    if opener := VERDICT_FILES.get(Path(name).suffix.lower()):
        return opener
    raise InputError(f"--out {name}: the name's ending chooses the format. Use .csv or .jsonl.")


def _openmetrics_file(draft: IO[bytes]) -> Writer:
    from rkhm_stream.outputs.openmetrics import OpenMetricsFile  # loads Prometheus's client

    return OpenMetricsFile(draft)
