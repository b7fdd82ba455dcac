"""The `rkhm-stream` command. Each subcommand is the `command` of the module of its name."""

from __future__ import annotations

import io
import os
import signal
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from rkhm_stream.errors import InputError

# Kept here so that --help imports none of the commands.
SUMMARIES = {
    "replay": "Score a log, and say what happened and where.",
    "run": "Watch a Kafka topic, and serve metrics and alerts.",
    "demo": "Watch a simulated plant in which a fault is planted.",
    "check": "Check the settings and the connection to Kafka.",
    "publish": "Play a log onto a Kafka topic.",
    "accept": "Tell the service that a system's present state is normal.",
    "reset": "Make the service forget what it learned of a system.",
}

# A monitor's matrices are small, so BLAS threads cost more than they save.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Failure(click.ClickException):
    """Ends with status 1 and one message, in which a user's text can't steer the terminal."""

    def format_message(self) -> str:
        return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in self.message)


class BadInput(Failure):
    exit_code = 2


class Commands(click.Group):
    """Imports a command only when it is called, and turns errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUMMARIES:
            ctx.fail(f"No such command {cmd_name!r}. Choose from {', '.join(SUMMARIES)}.")
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))

    def invoke(self, ctx: click.Context) -> Any:
        _prepare_process()
        earlier = signal.signal(signal.SIGTERM, _stop)
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()  # at exit, a closed pipe would print a traceback
            return result
        except InputError as error:
            raise BadInput(str(error)) from None
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            raise Failure(str(error)) from None
        finally:
            signal.signal(signal.SIGTERM, earlier)


def _prepare_process() -> None:
    for variable in BLAS_THREADS:  # read once, when numpy loads
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")


def _stop(*_: object) -> NoReturn:
    """Unwind, so that a command with no handler of its own still removes its partial files."""
    click.echo("Stopped by SIGTERM.", err=True)
    sys.exit(0)


@click.group("rkhm-stream", cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rkhm-stream", message="%(package)s %(version)s")
def main() -> None:
    """Say which variable of a system left its prediction, and which relations last.

    Start with `replay` on a log of your own, or with `demo`.
    """
