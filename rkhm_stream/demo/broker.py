"""A small broker that speaks Kafka's protocol, as a child process on loopback."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Self

LOOPBACK = "127.0.0.1"
START_SECONDS = 60  # it takes well under one; the rest is for a loaded machine
STOP_SECONDS = 15


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def packaged_binary(package: str, name: str) -> Path | None:
    """Return the program that a wheel ships, or None where this platform has no such wheel."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        return None
    path = Path(spec.origin).parent / (f"{name}.exe" if os.name == "nt" else name)
    if not path.is_file():
        return None
    if not os.access(path, os.X_OK):
        path.chmod(0o755)
    return path


class LocalServer:
    """A child process that listens on a loopback port. It can be stopped and started again.

    A `disposable` one ignores Ctrl-C and whatever else is sent to the whole process group, so
    that it outlasts its clients' shutdown. `stop` then kills it, and its data is lost.
    """

    def __init__(
        self, command: Sequence[str | Path], port: int, log: Path, *, disposable: bool = False
    ) -> None:
        self.address = f"{LOOPBACK}:{port}"
        self.log = log
        self._command = command
        self._port = port
        self._disposable = disposable
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Return once the port takes connections, or raise OSError with the server's last words."""
        shield = _stop_signals_blocked() if self._disposable else nullcontext()
        try:
            with self.log.open("ab") as log, shield:
                self._process = subprocess.Popen(
                    self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            self._await_port(self._process)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        if self._process is None:
            return
        self._process.terminate()
        try:
            self._process.wait(0 if self._disposable else STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _await_port(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            try:
                socket.create_connection((LOOPBACK, self._port), timeout=1).close()
                return
            except OSError:
                time.sleep(0.05)
        last_words = self.log.read_text(errors="replace").strip()[-500:]
        raise OSError(f"{Path(self._command[0]).name} did not start: {last_words}")


@contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """A child that starts in here inherits the block."""
    if sys.platform == "win32":
        yield
        return
    stop_signals = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def embedded_broker(folder: Path, *, disposable: bool = False) -> LocalServer:
    """Return the noida broker, not yet started, with its data in `folder`."""
    binary = packaged_binary("noida_db", "noida-db")
    if binary is None:
        raise FileNotFoundError("the package noida-db is not installed")
    port = free_port()
    options = ["--only", "kafka", "--host", LOOPBACK, "--kafka-port", str(port)]
    command = [str(binary), "start", *options, "--data-dir", str(folder / "broker")]
    return LocalServer(command, port, folder / "broker.log", disposable=disposable)
