"""One replay, from opening the log to saving the state."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rkhm_stream.formats.logs import Log
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.files import where_written, writers_for
from rkhm_stream.outputs.staging import STANDARD_STREAM
from rkhm_stream.outputs.summary import summary
from rkhm_stream.outputs.wording import Clock, printable
from rkhm_stream.outputs.writer import Ending, Stretch
from rkhm_stream.prometheus.history import History, RangeQueries
from rkhm_stream.replay.systems import Systems
from rkhm_stream.replay.termination import Termination
from rkhm_stream.settings import Settings
from rkhm_stream.state import folder


@dataclass(frozen=True)
class Request:
    """What to replay: `logs`, or else `server`. `files` has a name for each output option."""

    logs: Sequence[str]
    files: Mapping[str, str]
    ignore: Sequence[str]
    state: Path | None
    config: Path | None
    freeze_after: int | None
    server: RangeQueries | None = None


@dataclass(frozen=True)
class Outcome:
    summary: str
    warnings: list[str]
    defects: list[str]


def replay(request: Request, settings: Settings) -> Outcome:
    """The state is saved last, so a run that fails at any step can simply be repeated."""
    inputs = [*request.logs, *([str(request.config)] if request.config else [])]
    stored: dict[str, SystemMonitor] = {}
    context = {}
    if request.state:
        stored = folder.load_monitors(request.state, settings, request.freeze_after)
        context = folder.load_context(request.state)
        inputs.append(str(request.state / folder.FILE_NAME))
    log: Log | History
    if request.server:
        log = History(request.server, settings, request.ignore, _say)
        names = [log.url]
    else:
        log = Log(request.logs, settings.input, request.ignore)
        names = ["standard input" if name == STANDARD_STREAM else name for name in request.logs]
        if request.state:
            log.resume(context)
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
            systems.refuse_if_mostly_set_aside(names[0])
            warnings = [*(log.warnings if isinstance(log, History) else ()), *termination.notes]
            relations, laws = systems.relations(), systems.laws()  # these too may meet a defect
            notes = [*log.notes, *warnings, *systems.defects.values()]
            clock = Clock(settings.input.timezone if log.timed else None)
            ending = Ending(names, systems.monitors, notes, clock, relations, laws)
            for writer in writers:
                writer.finish(ending)
        written = where_written(request.files)
        if isinstance(log, Log) and not systems.defects:
            context = log.state
        if request.state and (systems.monitors or context):
            if systems.defects:  # what failed keeps the state that it had before this run
                stored = folder.load_monitors(request.state, settings, request.freeze_after)
            folder.save_monitors(request.state, stored | systems.sound_monitors(), context)
            written.append(f"Saved the state in {request.state}")
    warnings += systems.warnings()
    text = "\n".join([summary(systems.findings, ending), *map(printable, written)])
    return Outcome(text, warnings, list(systems.defects.values()))


def _say(text: str) -> None:
    from tqdm import tqdm

    tqdm.write(printable(text), file=sys.stderr)  # above the progress bar, if there is one


@contextmanager
def _progress_bar(log: Log | History) -> Iterator[Callable[[int], None]]:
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
