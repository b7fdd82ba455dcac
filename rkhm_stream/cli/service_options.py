"""The options of the commands that talk to the service's topics."""

from __future__ import annotations

from pathlib import Path

import click

from rkhm_stream.cli.options import Command, settings_options


def target_options(command: Command) -> Command:
    options = [
        click.option(
            "--brokers", required=True, metavar="HOST:PORT", help="Several take commas between."
        ),
        click.option("--topic", required=True, metavar="TOPIC", help="The topic of the readings."),
        click.option(
            "--group",
            default="rkhm-stream",
            show_default=True,
            metavar="ID",
            help="The consumer group. Its members share the systems.",
        ),
    ]
    command = settings_options(command)
    for option in reversed(options):
        command = option(command)
    return command


def member_options(command: Command) -> Command:
    listen = click.option(
        "--listen",
        default="127.0.0.1:9464",
        show_default=True,
        metavar="HOST:PORT",
        callback=host_and_port,
        help="The address of the metrics, the status page and the API.",
    )
    seed_state = click.option(
        "--seed-state",
        type=click.Path(path_type=Path, readable=False),
        metavar="DIR",
        help="A folder from `replay --state`, for systems that have no state yet.",
    )
    return target_options(listen(seed_state(command)))


def host_and_port(_context: object, _option: object, address: str | None) -> tuple[str, int] | None:
    if address is None:
        return None
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65_536):
        raise click.BadParameter("write HOST:PORT, such as 127.0.0.1:9464 or 0.0.0.0:9464")
    return host, int(port)
