"""Replays a log: readings in, through a monitor for each system, verdicts out."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from rkhm_stream.formats.logs import Chunk, Log
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Verdicts
from rkhm_stream.outputs.files import writers_for
from rkhm_stream.outputs.findings import Findings
from rkhm_stream.outputs.staging import STANDARD_STREAM
from rkhm_stream.outputs.summary import summary
from rkhm_stream.outputs.wording import Clock, counted, listed
from rkhm_stream.outputs.writer import Ending, Stretch
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from rkhm_stream.state import folder


@dataclass(frozen=True)
class Request:
    """What to replay. `files` has a name for each output option that was given."""

    logs: Sequence[str]
    files: Mapping[str, str]
    ignore: Sequence[str]
    state: Path | None
    config: Path | None
    freeze_after: int | None


@dataclass(frozen=True)
class Outcome:
    summary: str
    warnings: list[str]


def replay(request: Request, settings: Settings) -> Outcome:
    """The state is saved last, so a run that fails at any step can simply be repeated."""
    inputs = [*request.logs, *([str(request.config)] if request.config else [])]
    stored: dict[str, SystemMonitor] = {}
    if request.state:
        stored = folder.load_monitors(request.state, settings, request.freeze_after)
        inputs.append(str(request.state / folder.FILE_NAME))
    log = Log(request.logs, settings.input, request.ignore)
    systems = Systems(stored, settings, request.freeze_after)

    with Termination() as termination:
        with writers_for(request.files, inputs, systems.findings) as writers:
            with _progress_bar(log) as advance:
                for chunk in termination.until_asked(log):
                    batches = [systems.process(batch, log.timed) for batch in chunk.batches]
                    stretch = Stretch(batches, chunk.rows)
                    for writer in writers:
                        writer.write(stretch)
                    advance(len(stretch))
            ending = Ending(
                ["standard input" if name == STANDARD_STREAM else name for name in request.logs],
                systems.monitors,
                [*log.notes, *termination.notes],
                Clock((settings.input.timezone or settings.model.timezone) if log.timed else None),
            )
            for writer in writers:
                writer.finish(ending)
        if request.state and systems.monitors:
            folder.save_monitors(request.state, stored | systems.monitors)
    return Outcome(summary(systems.findings, ending), termination.notes + systems.warnings())


class Systems:
    """The monitors of the log's systems, resumed from stored ones where the names match."""

    def __init__(
        self, stored: Mapping[str, SystemMonitor], settings: Settings, freeze_after: int | None
    ) -> None:
        self.monitors: dict[str, SystemMonitor] = {}
        self.findings = Findings()
        self._stored = stored
        self._settings, self._freeze_after = settings, freeze_after
        self._resume_at = {
            name: monitor.last_time + SECOND
            for name, monitor in stored.items()
            if monitor.last_time is not None
        }

    def process(self, readings: Readings, timed: bool) -> Verdicts:
        name = readings.system
        if name not in self.monitors:
            stored = self._stored.get(name)
            self.monitors[name] = stored or SystemMonitor(name, self._settings, self._freeze_after)
            self.findings.begin(self.monitors[name])
        if not timed and name in self._resume_at:  # each such log counts its readings from 0
            readings = replace(readings, times=readings.times + self._resume_at[name])
        verdicts = self.monitors[name].process(readings)
        self.findings.add(verdicts)
        return verdicts

    def warnings(self) -> list[str]:
        unmatched = [name for name in self._stored if name not in self.monitors]
        if not unmatched:
            return []
        text = (
            f"Nothing in this log matches {counted(len(unmatched), 'stored system')}, "
            f"kept unchanged: {listed(unmatched)}."
        )
        if fresh := [name for name in self.monitors if name not in self._stored]:
            text += (
                f" Learning afresh: {listed(fresh)}. If these are the same systems, "
                "name them alike with input.system or input.default_system."
            )
        return [text]


class Termination:
    """Makes SIGTERM the log's end, so that the files and the state cover the same readings."""

    class _Interrupt(BaseException):
        pass

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._asked = self._reading = False

    def __enter__(self) -> Termination:
        self._earlier = signal.signal(signal.SIGTERM, self._ask)
        # Polars replaces the handler of Ctrl-C with one that cannot end a wait for a pipe.
        signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
        return self

    def __exit__(self, *_: object) -> None:
        signal.signal(signal.SIGTERM, self._earlier)

    def until_asked(self, log: Iterable[Chunk]) -> Iterator[Chunk]:
        chunks = iter(log)
        try:
            while chunk := self._next(chunks):
                yield chunk
        except self._Interrupt:
            self.notes.append(
                "Stopped by SIGTERM before the log's end. "
                "The summary, the files and the state cover the readings up to there."
            )

    def _next(self, chunks: Iterator[Chunk]) -> Chunk | None:
        self._reading = True
        try:
            if self._asked:
                raise self._Interrupt
            return next(chunks, None)
        finally:
            self._reading = False

    def _ask(self, *_: object) -> None:
        self._asked = True
        if self._reading:  # a pipe may keep it waiting for ever; a monitor must finish its batch
            raise self._Interrupt


@contextmanager
def _progress_bar(log: Log) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm  # slow to import, and a script needs none

    with tqdm(unit=" readings", unit_scale=True, leave=False) as bar:

        def advance(count: int) -> None:
            if log.progress:
                bar.total = max(round((bar.n + count) / log.progress), bar.n + count)
            bar.update(count)

        yield advance
