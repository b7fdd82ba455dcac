"""`rkhm-stream run`."""

from __future__ import annotations

import gc
import logging
import signal
import threading
from pathlib import Path

import click

from rkhm_stream.cli.service_options import member_options

log = logging.getLogger(__name__)


@click.command("run")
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
    """Watch a Kafka topic, and serve metrics and alerts.

    Start more with the same options to share the load. SIGTERM or Ctrl-C saves the state and stops.
    """
    from rkhm_stream.kafka.clients.factory import Clients
    from rkhm_stream.kafka.clients.topics import Target
    from rkhm_stream.kafka.service import run_service
    from rkhm_stream.kafka.tasks.outputs import REJECT_REASONS
    from rkhm_stream.logs import set_up_logging
    from rkhm_stream.outputs.live.fleet import Fleet
    from rkhm_stream.outputs.live.http import serve
    from rkhm_stream.settings.loading import load_settings

    settings = load_settings(config, overrides)
    set_up_logging(settings.service, Clients(brokers, settings.kafka).secrets)
    fleet = Fleet(REJECT_REASONS)
    gc.freeze()  # a batch's records set off collections, which need not walk the imports
    gc.set_threshold(20_000)  # nor, every 700 objects, the records that wait to be merged
    with serve(fleet, *listen) as server:
        stop = _stop_on_signals()
        log.info("Watching %s as group %s. Metrics are at %s/metrics", topic, group, server.url)
        run_service(Target(brokers, topic, group), settings, fleet, stop, seed_state)
    log.info("Stopped.")


def _stop_on_signals() -> threading.Event:
    stop = threading.Event()

    def ask_to_stop(number: int, _frame: object) -> None:
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C ends it at once
        # The handler may have interrupted the event's own wait, which holds its lock.
        threading.Thread(target=stop.set).start()

    signal.signal(signal.SIGTERM, ask_to_stop)
    signal.signal(signal.SIGINT, ask_to_stop)
    return stop
