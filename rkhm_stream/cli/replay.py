"""`rkhm-stream replay`."""

from __future__ import annotations

import time
from pathlib import Path

import click

from rkhm_stream.cli import Failure
from rkhm_stream.cli.options import settings_options

SINCE, STEP = "7d", "1m"


@click.command("replay")
@click.argument("logs", metavar="[LOG]...", nargs=-1)
@click.option("--prometheus", metavar="URL", help="Read from this server, in place of a LOG.")
@click.option(
    "--query", "queries", multiple=True, metavar="PROMQL", help="What to read. May be repeated."
)
@click.option("--since", metavar="WHEN", help=f"How long ago to start, or a time. [{SINCE}]")
@click.option("--until", metavar="WHEN", help="How long ago to stop, or a time. [now]")
@click.option("--step", metavar="DURATION", help=f"The time between readings. [{STEP}]")
@click.option("--out", metavar="FILE", help="Write a verdict for each reading: .csv or .jsonl.")
@click.option("--alerts", metavar="FILE", help="Write the alerts, as JSON Lines.")
@click.option("--relations", metavar="FILE", help="Write the relations that last, as JSON.")
@click.option("--report", metavar="FILE", help="Write a report with charts, as one HTML file.")
@click.option("--openmetrics", metavar="FILE", help="Write the scores, to backfill Prometheus.")
@click.option(
    "--state",
    type=click.Path(path_type=Path, readable=False),
    metavar="DIR",
    help="Resume from what this folder holds, and save to it.",
)
@click.option("--ignore", multiple=True, metavar="A,B", help="Leave these columns out.")
@click.option(
    "--freeze-after",
    type=click.IntRange(min=1),
    metavar="N",
    help="Stop learning after a system's Nth reading, and keep scoring.",
)
@settings_options
def command(
    logs: tuple[str, ...],
    prometheus: str | None,
    queries: tuple[str, ...],
    since: str | None,
    until: str | None,
    step: str | None,
    state: Path | None,
    ignore: tuple[str, ...],
    freeze_after: int | None,
    config: Path | None,
    overrides: tuple[str, ...],
    **file_options: str | None,
) -> None:
    """Score a log or the past of a Prometheus server, and say what happened and where.

    Several logs are read as one. As a LOG, - is standard input; as a FILE, standard output.

    A server's login is in the settings prometheus.token, or prometheus.user and
    prometheus.password, and prometheus.ca_file: --set 'prometheus.token=${env:TOKEN}'.
    """
    if bool(logs) == (prometheus is not None):
        raise click.UsageError("Give either a LOG, or --prometheus URL with --query PROMQL.")
    if logs and (queries or since or until or step):
        raise click.UsageError("--query, --since, --until and --step go with --prometheus.")
    if not logs and not queries:
        raise click.UsageError("""--prometheus needs a query, such as --query '{job="node"}'.""")

    from rkhm_stream.outputs.staging import is_standard_output
    from rkhm_stream.outputs.wording import printable
    from rkhm_stream.prometheus.history import RangeQueries
    from rkhm_stream.prometheus.steps import steps
    from rkhm_stream.replay.run import Request, replay
    from rkhm_stream.settings.input import listed
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    files = {f"--{option}": name for option, name in file_options.items() if name is not None}
    ignored = listed(",".join(ignore))
    server = None
    if prometheus is not None:
        times = steps(since or SINCE, until, step or STEP, time.time_ns(), settings.input.timezone)
        server = RangeQueries(prometheus, queries, times)
    outcome = replay(Request(logs, files, ignored, state, config, freeze_after, server), settings)
    click.echo(outcome.summary, err=any(map(is_standard_output, files.values())))
    for warning in outcome.warnings:
        click.echo(f"Warning: {printable(warning)}", err=True)
    if outcome.defects:
        raise Failure("\n".join(outcome.defects))
