"""`rkhm-stream accept`."""

from __future__ import annotations

from typing import Any

import click

from rkhm_stream.cli.requests import ask_owner
from rkhm_stream.cli.service_options import target_options


@click.command("accept")
@click.argument("system")
@target_options
def command(system: str, **target: Any) -> None:
    """Tell the service that the present state of SYSTEM is normal, and resolve its alerts.

    Use it after a deliberate change. Unlike `reset`, it keeps what still holds of the model.
    """
    if ask_owner("accept", system, **target):
        click.echo(f"{system!r} was accepted as it is now. Its open alerts are resolved.")
    else:
        click.echo(
            f"No member has answered yet. {system!r} is accepted as soon as its owner runs "
            "and has read its backlog."
        )
