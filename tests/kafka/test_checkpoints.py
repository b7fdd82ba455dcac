import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaTimeoutError
from kafka.future import Future

from rkhm_stream.errors import InputError
from rkhm_stream.kafka.checkpoints import chunks
from rkhm_stream.kafka.checkpoints.store import Store
from rkhm_stream.kafka.clients.producer import Writer
from rkhm_stream.kafka.member.group import Group
from tests.kafka.crashes import Crash, crash, crash_at
from tests.kafka.streams import assert_as_replayed, interleaved, plant, replayed

READINGS = interleaved(plant("a", 520, [(466, 474)]), plant("b", 520, [(420, 425)]))
SAVED, CRASHED = 800, 940  # the fault of "b" lies between the two; that of "a" spans the crash


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return replayed(READINGS, tmp_path_factory.mktemp("replay"))


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 4000)


def save_first_part(site):
    site.send(READINGS[:SAVED])
    member = site.start()
    member.await_readings(SAVED)
    member.stop()


STEPS = {
    "the outputs are flushed": (Writer, "flush", lambda *_: True),
    "half of the chunks are written": (Writer, "send", lambda _, key, *rest: b".3/" in key),
    "the manifest is written": (Store, "write_manifest", lambda manifest: manifest.offsets),
    "the offset is committed": (Group, "commit", lambda *_: True),
    "older checkpoints are removed": (Store, "remove_older", lambda *_: True),
    "their manifests are removed": (
        Writer,
        "send",
        lambda _, key, value, *rest: b"/checkpoint/" in key and value is None,
    ),
}


@pytest.mark.parametrize("step", STEPS)
def test_a_crash_in_a_checkpoint_loses_nothing_and_leaves_no_litter(site, undisturbed, step):
    save_first_part(site)
    with site.admin() as admin:  # or a lost checkpoint could be learned again from the records
        admin.delete_records({TopicPartition(site.topic, 0): SAVED})
    site.send(READINGS[SAVED:CRASHED])
    member = site.start()
    member.await_readings(CRASHED)
    with crash_at(*STEPS[step]):
        member.end()
    assert isinstance(member.failure, Crash)

    site.send(READINGS[CRASHED:])
    successor = site.start()
    successor.await_readings(len(READINGS))
    successor.stop()

    assert_as_replayed(site, *undisturbed)
    stored = site.stored()
    (manifest,) = stored["checkpoint"]
    name = manifest.split(b"/")[2]
    assert name.startswith(b"0.%d." % len(READINGS))
    assert len(stored["chunk"]) > 3
    assert all(name in key for key in stored["chunk"])


def test_outputs_that_the_broker_did_not_take_are_neither_committed_nor_saved(
    site, undisturbed, monkeypatch
):
    save_first_part(site)
    send, lost = KafkaProducer.send, []

    def losing(producer, topic, *arguments, **options):
        if topic == site.results and len(lost) < 50:
            lost.append(Future().failure(KafkaTimeoutError("the batch expired")))
            return lost[-1]
        return send(producer, topic, *arguments, **options)

    monkeypatch.setattr(KafkaProducer, "send", losing)
    site.send(READINGS[SAVED:])
    site.start("kafka.checkpoint_seconds=0.01")
    site.await_committed(len(READINGS))

    assert lost
    assert_as_replayed(site, *undisturbed)


def test_catching_up_publishes_and_counts_nothing_again(site):
    save_first_part(site)
    site.send(READINGS[SAVED:CRASHED])
    member = site.start()
    site.await_committed(CRASHED)
    crash(member)

    successor = site.start().await_ready()
    assert successor.metric("rkhm_readings_total") == CRASHED
    assert successor.metric("rkhm_alert_active", system="a", kind="anomaly") == 1
    assert successor.metric("rkhm_alerts_total") == 0
    assert len(site.messages(site.results)) == CRASHED


@pytest.mark.parametrize(
    ("damage", "message"),
    [(lambda value: value[:-1] + bytes([value[-1] ^ 1]), "checksum"), (lambda _: None, "are gone")],
    ids=["a bit is flipped", "a chunk is gone"],
)
def test_a_damaged_checkpoint_stops_the_member_and_is_not_overwritten(
    site, monkeypatch, damage, message
):
    send = Writer.send

    def damaging(writer, topic, key, value, partition=None):
        return send(writer, topic, key, damage(value) if b".2/" in key else value, partition)

    with monkeypatch.context() as patch:
        patch.setattr(Writer, "send", damaging)
        save_first_part(site)
    before = site.stored()

    failure = site.start().await_failure()
    assert isinstance(failure, InputError)
    assert all(part in str(failure) for part in (site.state, message, "kafka.state_topic"))
    assert site.stored() == before


def test_other_model_settings_are_refused_but_other_alert_settings_keep_the_state(site):
    save_first_part(site)
    member = site.spawn("model.lags=3")
    assert member.process.wait(90) == 2
    assert "learned with model.lags=0" in member.log.read_text()
    assert "Traceback" not in member.log.read_text()

    successor = site.start("alerts.sensitivity=2").await_ready()
    assert successor.metric("rkhm_system_ready") == 2
