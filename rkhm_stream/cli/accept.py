"""`rkhm-stream accept`."""

from __future__ import annotations

from pathlib import Path

import click

from rkhm_stream.cli.service_options import target_options

WAIT_SECONDS = 15  # a running owner needs about one


@click.command("accept")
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
    """Tell the service that the present state of SYSTEM is normal, and resolve its alerts.

    Use it after a deliberate change. Unlike `reset`, it keeps what still holds of the model.
    """
    from rkhm_stream.admin.requests import request
    from rkhm_stream.kafka.clients.topics import Target
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    if request("accept", system, Target(brokers, topic, group), settings, WAIT_SECONDS):
        click.echo(f"{system!r} was accepted as it is now. Its open alerts are resolved.")
    else:
        click.echo(
            f"No member has answered yet. {system!r} is accepted as soon as its owner runs "
            "and has read its backlog."
        )
