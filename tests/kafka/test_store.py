"""Several writers of one partition's checkpoints, as when a paused member wakes."""

from contextlib import ExitStack

import pytest

from rkhm_stream.fleet.events import Event, Position
from rkhm_stream.kafka.checkpoints import chunks
from rkhm_stream.kafka.checkpoints.events import put_event, remove_events, stored_events
from rkhm_stream.kafka.checkpoints.layout import MERGED
from rkhm_stream.kafka.clients.factory import Clients
from rkhm_stream.kafka.clients.provisioning import create_missing
from rkhm_stream.kafka.clients.topics import Topics
from rkhm_stream.kafka.connection import connect
from rkhm_stream.settings import Settings
from rkhm_stream.state.archive import Archive


@pytest.fixture
def new_store(site):
    settings = Settings()
    clients, topics = (
        Clients(site.broker.address, settings.kafka),
        Topics.of(site.target, settings.kafka),
    )
    with ExitStack() as stack:

        def opened():
            connection = stack.enter_context(connect(clients, topics, settings))
            create_missing(connection.admin, topics)
            connection.watcher.describe()
            connection.state_log.sync()
            return connection.store

        yield opened


def save(store, position, writer):
    manifest = store.write_chunks(0, position, Archive({}, {"writer": writer}))
    store.write_manifest(manifest)
    store.remove_older(manifest)


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        (Position(0, 100), Position(0, 200)),
        (Position(0, 200), Position(0, 200, 1)),
        (Position(0, 900), Position(1, 5)),
    ],
)
def test_a_member_that_wakes_cannot_replace_newer_state_with_older(new_store, older, newer):
    sleeper, owner = new_store(), new_store()
    save(owner, newer, "owner")
    save(sleeper, older, "sleeper")

    manifest, archive = new_store().load(0)
    assert (manifest.position, archive.context) == (newer, {"writer": "owner"})


def test_a_manifest_that_comes_after_its_chunks_were_removed_is_passed_over(new_store):
    sleeper, owner = new_store(), new_store()
    late = sleeper.write_chunks(0, Position(0, 100), Archive({}, {"writer": "sleeper"}))
    save(owner, Position(0, 200), "owner")
    sleeper.write_manifest(late)
    sleeper.remove_older(late)

    assert new_store().load(0)[1].context == {"writer": "owner"}


def test_a_reader_whose_checkpoint_is_compacted_away_takes_the_next(new_store, monkeypatch):
    owner = new_store()
    save(owner, Position(0, 100), "first")
    reader, fetch = new_store(), chunks.fetch
    save(owner, Position(0, 200), "second")

    def compacted(consumer, cluster, partition, keys, offsets):
        if b"/0.100." in keys[0]:
            raise chunks.MissingChunk
        return fetch(consumer, cluster, partition, keys, offsets)

    monkeypatch.setattr(chunks, "fetch", compacted)
    assert reader.load(0)[1].context == {"writer": "second"}


@pytest.fixture
def state_log(new_store):
    return new_store()._state_log


def test_an_event_of_the_first_release_is_repeated_and_then_removed(state_log):
    state_log.put("event", 0, "0.7.1", {"mark": [0, 7, 1], "kind": "reset", "systems": ["a"]})
    state_log.sync()
    assert stored_events(state_log, 0) == [Event(Position(0, 7, 1), "reset", ("a",))]
    remove_events(state_log, 0, through=Position(0, 8))
    state_log.sync()
    assert not state_log.subjects("event")


def test_a_member_that_wakes_cannot_replace_its_successors_step(state_log):
    successors, sleepers = (Event(Position(1, 7, 1), "merge", (), (n, 9), n) for n in (5, 4))
    for event in successors, sleepers:
        put_event(state_log, MERGED, event)
    state_log.sync()
    assert stored_events(state_log, MERGED) == [successors]
