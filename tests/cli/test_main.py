import os
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from rkhm_stream.cli import SUMMARIES

# The group, with a command in place of `check` that runs the code of its argument.
WITH_A_COMMAND = """
import sys, time, types, click
from rkhm_stream import InputError, cli
module = sys.modules["rkhm_stream.cli.check"] = types.ModuleType("check")
module.command = click.command()(lambda: exec(sys.argv[1], globals()))
cli.main(["check"])
"""
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def run(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], **(PIPES | options))


@pytest.mark.parametrize("command", [[], *([name] for name in SUMMARIES)], ids=str)
def test_help_loads_no_heavy_library(command):
    result = run("-X", "importtime", "-m", "rkhm_stream", *command, "--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.stdout.startswith("Usage: rkhm-stream")
    assert "click" in imported
    assert not imported & {"numpy", "polars", "kafka"}


def test_the_version_is_the_packages():
    assert run("-m", "rkhm_stream", "--version").stdout == f"rkhm-stream {version('rkhm-stream')}\n"


def test_an_unknown_command_lists_the_known_ones():
    result = run("-m", "rkhm_stream", "options")
    assert result.returncode == 2
    assert "replay, run" in result.stderr


@pytest.mark.parametrize(
    ("code", "status", "message"),
    [
        (r"raise InputError('a.csv:3: \x1b[2J')", 2, r"a.csv:3: \x1b[2J"),
        ("raise OSError(28, 'No space left')", 1, "[Errno 28] No space left"),
    ],
)
def test_an_error_is_one_printable_line_and_a_status(code, status, message):
    result = run("-c", WITH_A_COMMAND, code)
    assert (result.returncode, result.stderr) == (status, f"Error: {message}\n")


@pytest.mark.parametrize("code", ["print('x')", "print('x' * 10**6)"])
def test_a_closed_pipe_ends_quietly(code):
    reader, writer = os.pipe()
    os.close(reader)
    result = run("-c", WITH_A_COMMAND, code, stdout=writer)
    os.close(writer)
    assert (result.returncode, result.stderr) == (1, "")


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 1), (signal.SIGTERM, 0)])
def test_a_signal_lets_a_command_clean_up_and_prints_no_traceback(stop, status):
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: print('started', flush=True); time.sleep(60)\n"
        "finally: print('cleaned up')"
    )
    with subprocess.Popen([sys.executable, "-c", WITH_A_COMMAND, code], **PIPES) as process:
        process.stdout.readline()
        process.send_signal(stop)
        output, errors = process.communicate()
    assert (process.returncode, output) == (status, "cleaned up\n")
    assert "Traceback" not in errors


def test_blas_runs_on_one_thread():
    code = (
        "import numpy, threadpoolctl as t; print({p['num_threads'] for p in t.threadpool_info()})"
    )
    environment = {key: value for key, value in os.environ.items() if "THREADS" not in key}
    assert run("-c", WITH_A_COMMAND, code, env=environment).stdout == "{1}\n"


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert run("-c", WITH_A_COMMAND, r"print('\u6e29')", env=environment).stdout == "\\u6e29\n"
