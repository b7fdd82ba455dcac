"""`rkhm-stream check`."""

from __future__ import annotations

from pathlib import Path

import click

from rkhm_stream.cli.service_options import member_options


@click.command("check")
@member_options
def command(
    brokers: str,
    topic: str,
    group: str,
    listen: tuple[str, int],
    seed_state: Path | None,
    config: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Check the settings, the connection to Kafka, the topics and the stored state.

    It takes the options of `run`, and is safe beside a running service.
    """
    from rkhm_stream.admin.check import Caution, check
    from rkhm_stream.kafka.clients.topics import Target
    from rkhm_stream.outputs.wording import printable
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    for finding in check(Target(brokers, topic, group), settings, seed_state):
        label = "warning" if isinstance(finding, Caution) else "ok"
        click.echo(f"{label}  {printable(finding)}")
