"""`rkhm-stream reset`."""

from __future__ import annotations

from typing import Any

import click

from rkhm_stream.cli.requests import ask_owner
from rkhm_stream.cli.service_options import target_options


@click.command("reset")
@click.argument("system")
@target_options
def command(system: str, **target: Any) -> None:
    """Make the service forget what it learned of SYSTEM, and resolve its alerts.

    Use it when a system is replaced or retired. After a smaller change, use `accept`.
    """
    if ask_owner("reset", system, **target):
        click.echo(f"{system!r} was reset. It warms up with its next readings.")
    else:
        click.echo(f"No member has answered yet. {system!r} is reset as soon as its owner runs.")
