"""Saves this release's state, to hold every later release to it: `python -m tests.state.hold`.

It writes `held/<version>/`: a state folder, the records of a state topic, and what they must
show. Run it once for each release that changes what is stored, and never touch the older ones.
"""

import base64
import json
import tempfile
from importlib.metadata import version
from pathlib import Path

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.settings import Settings
from rkhm_stream.state.folder import save_monitors
from tests.brokers import noida
from tests.kafka.site import Site
from tests.kafka.streams import START, as_batch, plant

HELD = Path(__file__).parent / "held"
# Over a week at five minutes a step, so that the model holds a daily rhythm and a full history.
SAVED, NEXT_FAULT, STEP_SECONDS = 2200, 2500, 300
READINGS = [
    reading | {"time": START + STEP_SECONDS * step}
    for step, reading in enumerate(
        plant("pump", NEXT_FAULT + 100, [(SAVED - 3, SAVED + 3), (NEXT_FAULT, NEXT_FAULT + 5)])
    )
]
HALF_A_READING = (b"web", b"cpu,host=web idle=97 1714564800")


def hold(folder):
    monitor = SystemMonitor("pump", Settings())
    monitor.process(as_batch(READINGS[:SAVED]))
    assert monitor.ready
    (alert,) = monitor.open_alerts
    save_monitors(folder, {"pump": monitor})
    facts = {"alert": alert.id, "basis_size": monitor.basis_size, "last_time": monitor.last_time}
    (folder / "facts.json").write_text(json.dumps(facts) + "\n")
    lines = [json.dumps(record) + "\n" for record in _state_topic()]
    (folder / "topic.jsonl").write_text("".join(lines))


def _state_topic():
    with (
        tempfile.TemporaryDirectory() as scratch,
        noida(Path(scratch)) as broker,
        Site(broker, Path(scratch)) as site,
    ):
        site.send(READINGS[:SAVED])
        site.send_raw([HALF_A_READING])
        member = site.start()
        site.await_committed(SAVED + 1)
        member.stop()
        return [
            {
                "partition": record.partition,
                "key": record.key.decode().replace(site.topic, "TOPIC"),
                "value": record.value and base64.b64encode(record.value).decode(),
            }
            for record in site.records(site.state)
        ]


if __name__ == "__main__":
    hold(HELD / version("rkhm-stream"))
