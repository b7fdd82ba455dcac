"""A replay's summary, for a terminal."""

from __future__ import annotations

from collections.abc import Iterator

from rkhm_stream.monitor.verdicts import Alert, Status
from rkhm_stream.outputs.findings import Findings
from rkhm_stream.outputs.sentences import (
    conclusion,
    explanation,
    extent,
    most_blamed,
    remarks,
    still_open,
    when,
)
from rkhm_stream.outputs.wording import (
    ShortNames,
    counted,
    law_sentence,
    listed,
    printable,
    score_text,
    strongest_relations,
    telling_first,
)
from rkhm_stream.outputs.writer import Ending

# What a terminal's scrollback holds with ease.
MOST_INCIDENTS = 200
MOST_QUIET_SYSTEMS = 10
MOST_LAWS = 5


def summary(findings: Findings, ending: Ending) -> str:
    return "\n".join(map(printable, _lines(findings, ending)))


def _lines(findings: Findings, ending: Ending) -> Iterator[str]:
    yield f"Read {listed(list(ending.logs))}"
    yield from (f"  {note}" for note in ending.notes)
    incidents = findings.incidents(MOST_INCIDENTS)
    systems = findings.worst_first()
    quiet = [system for system in systems if not incidents[system]]
    others = quiet if len(quiet) > MOST_QUIET_SYSTEMS else []
    for system in systems:
        if incidents[system] or not others:
            yield ""
            yield from _system(system, incidents[system], findings, ending)
    if others:
        yield ""
        yield from _in_brief(others, findings, ending)
    yield ""
    yield conclusion(findings)
    if unresolved := still_open(findings):
        yield unresolved
    shown = sum(map(len, incidents.values()))
    if shown < sum(tally.incidents for tally in findings.tallies.values()):
        yield f"The {shown} worst are shown. --alerts FILE writes them all."


def _system(name: str, incidents: list[Alert], findings: Findings, ending: Ending) -> Iterator[str]:
    tally, monitor = findings.tallies[name], ending.monitors[name]
    names = ShortNames(tally.variables)
    yield f'System "{name}": {extent(tally, monitor, ending.clock)}'
    yield from (f"  {remark}" for remark in remarks(tally, monitor, names))
    if tally.incidents:
        yield f"  {counted(tally.incidents, 'alert')} (a score above 1 is anomalous):"
    elif tally.scored:
        yield "  No alerts."
    for alert in incidents:
        score = score_text(alert.score)
        yield f"    {when(alert, ending.clock)}: {alert.kind} alert, score {score}"
        yield from (f"      {sentence}" for sentence in explanation(alert, names, monitor))
    if repeated := most_blamed(tally, names):
        yield f"  {repeated}"
    relations = ending.relations.get(name)
    if relations and (sentences := strongest_relations(relations)):
        yield "  Variables that move together (strength from -1 to 1):"
        yield from (f"    {sentence}" for sentence in sentences)
    if laws := telling_first(ending.laws.get(name, ()))[:MOST_LAWS]:
        yield "  Variables that follow others:"
        yield from (f"    {law_sentence(law, names)}" for law in laws)


def _in_brief(systems: list[str], findings: Findings, ending: Ending) -> Iterator[str]:
    tallies, monitors = findings.tallies, ending.monitors
    groups = {
        "with milder alerts": [s for s in systems if tallies[s].incidents],
        "with no alert": [s for s in systems if tallies[s].scored and not tallies[s].incidents],
        "still warming up, and not scored": [s for s in systems if not monitors[s].ready],
        "with readings set aside": [s for s in systems if tallies[s].statuses[Status.SKIPPED]],
        "with variables that went silent": [s for s in systems if monitors[s].silent_variables],
    }
    for description, names in groups.items():
        if names:
            yield f"{counted(len(names), 'system')} {description}: {listed(names)}"
