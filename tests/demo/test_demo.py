import json
import os
import re
import signal
import socket
import subprocess
from contextlib import suppress

import pytest
from click.testing import CliRunner
from kafka import KafkaAdminClient

from rkhm_stream.cli import main
from rkhm_stream.demo import broker as broker_module
from tests.brokers import noida
from tests.kafka.site import COMMAND, DIRECT

ON_A_FREE_PORT = ["demo", "--listen", "127.0.0.1:0"]


def test_the_demo_names_the_culprit_serves_its_page_and_leaves_nothing_after_ctrl_c(tmp_path):
    demo = subprocess.Popen(
        [*COMMAND, *ON_A_FREE_PORT],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        start_new_session=True,
        # A shell makes its background jobs, and so perhaps pytest, ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        output = ""
        for line in demo.stdout:
            output += line
            if "Ctrl-C" in line:
                break
        assert re.search(r"planted .*\n.*ALERT +pump-2: flow", output), output
        assert re.search(
            r"wear\n(.*\n)*.*TICKET +fan: bearing_temperature is \S+ above what", output
        )
        assert re.search(r"pump-1: [\w, ]+ and \w+ move", output)
        page = re.search(r"Status page +(\S+)", output)[1]
        assert f"{page}metrics" in output
        with DIRECT.open(f"{page}api/systems") as response:
            assert json.load(response)["systems"][0]["system"] == "pump-2"
        with DIRECT.open(f"{page}api/systems/fan") as response:  # worded anew as the wear grew
            assert re.search(r"bearing_temperature is (2\.\d|3)\S* above", response.read().decode())

        os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
        assert demo.communicate(timeout=60)[1] == ""
        assert demo.returncode == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(demo.pid, 0)
        assert not list(tmp_path.iterdir())
    finally:
        with suppress(ProcessLookupError):
            os.killpg(demo.pid, signal.SIGKILL)


def test_on_a_users_broker_it_ends_by_itself_and_keeps_to_topics_that_it_deletes(tmp_path):
    with noida(tmp_path) as broker:
        of_a_service = [
            "kafka.state_topic=not-mine",
            "kafka.client.auto_offset_reset=latest",
            "input.system=host",
        ]
        options = ["--once", "--brokers", broker.address, *(f"--set={s}" for s in of_a_service)]
        result = subprocess.run(
            [*COMMAND, *ON_A_FREE_PORT, *options], capture_output=True, text=True
        )
        with KafkaAdminClient(bootstrap_servers=broker.address) as admin:
            topics = admin.list_topics()
    assert result.returncode == 0, result.stderr
    assert "ALERT     pump-2: flow" in result.stdout
    assert not [topic for topic in topics if topic.startswith(("rkhm-demo", "not-mine"))]


def test_without_a_build_of_the_broker_it_says_so_and_asks_for_brokers(monkeypatch):
    monkeypatch.setattr(broker_module, "find_spec", lambda package: None)
    result = CliRunner().invoke(main, ON_A_FREE_PORT)
    assert result.exit_code == 2
    assert "noida-db is not installed" in result.stderr
    assert "--brokers HOST:PORT" in result.stderr


def test_a_server_that_cannot_start_is_reported_with_its_last_words(tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        command = [COMMAND[0], "-c", "raise SystemExit('no such library')"]
        server = broker_module.LocalServer(command, reserved.getsockname()[1], tmp_path / "log")
        with pytest.raises(OSError, match="did not start: no such library"):
            server.start()
