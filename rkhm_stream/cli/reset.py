"""`rkhm-stream reset`."""

from __future__ import annotations

from pathlib import Path

import click

from rkhm_stream.cli.service_options import target_options

WAIT_SECONDS = 15  # a running owner needs about one


@click.command("reset")
@click.argument("system")
@target_options
def command(
    system: str,
    brokers: str,
    topic: str,
    group: str,
    config: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Make the service forget what it learned of SYSTEM, and resolve its alerts.

    Use it when a system is replaced or retired. After a smaller change, use `accept`.
    """
    from rkhm_stream.admin.requests import request
    from rkhm_stream.kafka.clients.topics import Target
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    if request("reset", system, Target(brokers, topic, group), settings, WAIT_SECONDS):
        click.echo(f"{system!r} was reset. It warms up with its next readings.")
    else:
        click.echo(f"No member has answered yet. {system!r} is reset as soon as its owner runs.")
