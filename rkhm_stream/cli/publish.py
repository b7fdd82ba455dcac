"""`rkhm-stream publish`."""

from __future__ import annotations

import math
from pathlib import Path

import click

from rkhm_stream.cli.options import settings_options


@click.command("publish")
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("--brokers", required=True, metavar="HOST:PORT", help="Several take commas between.")
@click.option("--topic", required=True, metavar="TOPIC", help="Created if it does not exist.")
@click.option("--ignore", multiple=True, metavar="A,B", help="Leave these columns out.")
@click.option(
    "--speed",
    type=click.FloatRange(min=0, min_open=True),
    metavar="N",
    help="Play at N times the log's own pace, not all at once.",
)
@settings_options
def command(
    logs: tuple[str, ...],
    brokers: str,
    topic: str,
    ignore: tuple[str, ...],
    speed: float | None,
    config: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Play a log onto a topic, as JSON readings keyed by system.

    It reads whatever `replay` reads. As a LOG, - is standard input.
    """
    if speed is not None and math.isnan(speed):  # which is in every range
        raise click.BadParameter("nan is not a number.", param_hint="--speed")
    from rkhm_stream.admin.publish import publish
    from rkhm_stream.formats.logs import Log
    from rkhm_stream.kafka.clients.factory import Clients
    from rkhm_stream.outputs.wording import counted, printable
    from rkhm_stream.settings.input import listed
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    log = Log(logs, settings.input, listed(",".join(ignore)))
    done = publish(log, Clients(brokers, settings.kafka), topic, speed)
    new = ", a new topic with one partition" if done.created_topic else ""
    readings, systems = counted(done.readings, "reading"), counted(done.systems, "system")
    click.echo(f"Published {readings} of {systems} to {topic}{new}.")
    for note in log.notes:
        click.echo(f"  {printable(note)}")
