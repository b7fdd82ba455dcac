"""`rkhm-stream demo`."""

from __future__ import annotations

import signal
from contextlib import suppress
from pathlib import Path

import click

from rkhm_stream.cli.options import settings_options
from rkhm_stream.cli.service_options import host_and_port


@click.command("demo")
@click.option("--once", is_flag=True, help="End as soon as the first fault has been found.")
@click.option(
    "--brokers",
    metavar="HOST:PORT",
    help="Use this Kafka instead of starting a broker. Topics rkhm-demo-* are made, then deleted.",
)
@click.option(
    "--listen",
    metavar="HOST:PORT",
    callback=host_and_port,
    help="The address of the status page.  [default: 127.0.0.1:9464, or a free port]",
)
@settings_options
def command(
    once: bool,
    brokers: str | None,
    listen: tuple[str, int] | None,
    config: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Watch a simulated plant in which a fault is planted.

    The readings go through a broker and the real service. Ctrl-C ends it and leaves nothing behind.
    """
    from rkhm_stream.demo.stage import set_stage
    from rkhm_stream.demo.story import Story
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)  # a closed terminal cleans up too
    with suppress(KeyboardInterrupt), set_stage(brokers, listen, settings) as stage:
        Story(stage, click.echo).tell(once=once)
