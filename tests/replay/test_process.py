"""What only a real process shows: signals and terminals."""

import math
import os
import pty
import signal
import subprocess
import termios
from contextlib import contextmanager, suppress
from itertools import count

from tests.replay.logs import COMMAND, START, pump, read_csv, replay, save_csv

PATIENCE = 60  # seconds, so that a hang fails soon


@contextmanager
def replay_of_an_open_pipe(folder):
    """Yield a replay that has written some verdicts, and whose input never ends."""
    command = [COMMAND, "replay", "-", "--out", "out.csv", "--state", "state"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    remark = "a remark " * 100  # the reader waits for some megabytes
    with subprocess.Popen(
        command,
        cwd=folder,
        text=True,
        # A shell makes its background jobs, and so perhaps pytest, ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        try:
            process.stdin.write("time,flow,remark\n")
            for second in count():
                process.stdin.write(f"{START + second}Z,{math.sin(second)},{remark}\n")
                if second % 500 == 0 and any(draft.stat().st_size for draft in folder.iterdir()):
                    break
            process.stdin.flush()
            yield process
        finally:
            process.kill()


def test_sigterm_ends_the_log_so_that_files_and_state_cover_the_same_readings(tmp_path):
    with replay_of_an_open_pipe(tmp_path) as process:
        process.terminate()
        assert process.wait(PATIENCE) == 0
        assert "Stopped by SIGTERM" in process.stderr.read()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "state"]
    done = [verdict["time"] for verdict in read_csv(tmp_path / "out.csv")]
    rows = pump(len(done) + 1)
    assert done == [row["time"] for row in rows[:-1]]
    overlap = save_csv(tmp_path / "next.csv", rows[-2:])
    replay(overlap, "--state", tmp_path / "state", "--out", tmp_path / "out.csv")
    seen, new = read_csv(tmp_path / "out.csv")
    assert (seen["status"], bool(new["score"])) == ("skipped", True)


def test_ctrl_c_gives_up_and_leaves_nothing(tmp_path):
    with replay_of_an_open_pipe(tmp_path) as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 1
    assert not list(tmp_path.iterdir())


def test_only_a_terminal_gets_a_progress_bar(tmp_path):
    log = save_csv(tmp_path / "log.csv", pump())
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    environment = os.environ | {"TQDM_MININTERVAL": "0"}
    subprocess.run([COMMAND, "replay", log], stderr=terminal, env=environment, check=True)
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
        while part := output.read(4096):
            shown += part
    assert b"100%" in shown
    assert b"readings/s" in shown
    assert not replay(log).stderr
