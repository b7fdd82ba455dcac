"""Member processes that are killed, added, removed and paused while readings flow.

RKHM_TEST_KILLS=25 gives the long form, with as many changes of leader. RKHM_TEST_SEED gives
another order of events, and RKHM_TEST_UNKEYED=1 spreads each system over all partitions.
"""

import json
import os
import random
import signal
import threading
import time
from contextlib import nullcontext
from itertools import chain

import pytest

from tests.brokers import noida, wait_for
from tests.kafka.proxy import NODES, Proxy
from tests.kafka.streams import assert_as_replayed, interleaved, plant, replayed

KILLS = int(os.environ.get("RKHM_TEST_KILLS", "1"))
SEED = int(os.environ.get("RKHM_TEST_SEED", "1"))
UNKEYED = bool(os.environ.get("RKHM_TEST_UNKEYED"))
SYSTEMS = "abcdef"
OPTIONS = (
    "kafka.checkpoint_seconds=1.5",
    "kafka.client.session_timeout_ms=6000",  # the least that Kafka allows by default
    "kafka.client.heartbeat_interval_ms=300",
)


class Feeder(threading.Thread):
    """Sends readings, with an incident every few seconds, until it is told to finish."""

    def __init__(self, site):
        super().__init__(daemon=True)
        length = 10_000 + 5000 * KILLS
        # The systems take turns: one that failed all the time would learn that it does.
        streams = [
            plant(system, length, [(at, at + 20) for at in range(400 + 100 * turn, length, 600)])
            for turn, system in enumerate(SYSTEMS)
        ]
        self._readings = interleaved(*streams)
        self._site, self._finish = site, threading.Event()
        self.sent = 450 * len(SYSTEMS)
        self._send(self._readings[: self.sent])
        self.sending = threading.Lock()
        self.start()

    def run(self):
        while not self._finish.wait(0.2):
            with self.sending:
                batch = self._readings[self.sent : self.sent + 10 * len(SYSTEMS)]
                self._send(batch)
                self.sent += len(batch)

    def _send(self, readings):
        if UNKEYED:
            self._site.send_raw([(None, json.dumps(reading).encode()) for reading in readings])
        else:
            self._site.send(readings)

    def finish(self):
        self._finish.set()
        self.join()
        return self._readings[: self.sent]


def await_work(member):
    """Wait until the member scores new readings, or stands by."""
    seen = member.metric("rkhm_processing_seconds_count")

    def works():
        scores = member.metric("rkhm_processing_seconds_count") > seen + 1
        return member.is_ready() and (scores or (UNKEYED and not member.systems()))

    wait_for(works, f"{member.log.name} to score")


def change_leaders(proxy, chance):
    """A broker fails, and a little later others lead its partitions. The last one comes back."""
    failed = chance.choice(NODES)
    proxy.silent, proxy.hanging_up, proxy.unlisted = set(), set(), set()
    chance.choice([proxy.silent, proxy.hanging_up]).add(failed)
    time.sleep(chance.uniform(0, 3))
    alive, shift = [node for node in NODES if node != failed], chance.randrange(2)
    proxy.default_leader = lambda _, number: alive[(number + shift) % 2]
    proxy.unlisted = {failed}


def await_shares(*members):
    """Wait until every system has one member, and on a keyed topic every member systems."""

    def shared():
        if not all(member.is_ready() for member in members):
            return False
        shares = [member.systems() for member in members]
        return (UNKEYED or all(shares)) and sorted(chain(*shares)) == sorted(SYSTEMS)

    wait_for(shared, "the group to settle")


def assert_nothing_lost(site, feeder, survivors, folder):
    readings = feeder.finish()
    site.await_committed(len(readings))
    for member in survivors:
        member.stop()
    verdicts, alerts = replayed(readings, folder)
    assert alerts
    assert_as_replayed(site, verdicts, alerts)
    repeats = len(site.records(site.results)) - len(verdicts)
    print(f"{len(verdicts)} verdicts and {len(alerts)} alerts as replayed; {repeats} repeats")


@pytest.fixture
def proxy(evicting_broker):
    """A cluster of the user's is used as it is."""
    with (
        nullcontext() if os.environ.get("RKHM_TEST_BROKERS") else Proxy(evicting_broker) as running
    ):
        yield running


@pytest.fixture
def site(new_site, evicting_broker, proxy):
    site = new_site(evicting_broker, partitions=4)
    if proxy:
        proxy.default_leader = lambda _, number: NODES[number % 3]
        site.options[1] = proxy.addresses()
    return site


@pytest.mark.timeout(300 * KILLS)
def test_members_that_die_come_go_and_freeze_change_no_verdict(site, proxy, tmp_path):
    chance = random.Random(SEED)
    feeder = Feeder(site)
    members = [site.spawn(*OPTIONS) for _ in range(2)]
    script = ["kill"] * KILLS + ["pause"] + ["add and remove"] * (1 + KILLS // 5)
    script += ["change leaders"] * KILLS * bool(proxy)
    chance.shuffle(script)
    for act in script:
        if act == "change leaders":
            await_work(members[0])
            change_leaders(proxy, chance)
            continue
        victim = members.pop(chance.randrange(len(members)))
        # Mostly strike a member at work, and at times one that still joins or restores.
        if act != "kill" or KILLS == 1 or chance.random() < 0.7:
            await_work(victim)
        time.sleep(chance.uniform(0, 2))
        if act == "pause":
            await_shares(victim, *members)  # one that sleeps in a join has nothing to notice
            if not victim.systems():  # nor has one that stands by
                victim, members[0] = members[0], victim
            victim.process.send_signal(signal.SIGSTOP)
            wait_for(lambda: members[0].systems() == set(SYSTEMS), "the other to take over")
            await_work(members[0])
            victim.process.send_signal(signal.SIGCONT)
            members.append(victim)
            wait_for(lambda v=victim: "stood still" in v.log.read_text(), "it to notice")
        elif act == "kill":
            victim.assert_running()
            victim.end()
            members.append(site.spawn(*OPTIONS))
        else:
            members.append(site.spawn(*OPTIONS))
            await_work(members[-1])
            victim.stop()
    for member in members:
        await_work(member)
    assert_nothing_lost(site, feeder, members, tmp_path)


@pytest.mark.timeout(300 * KILLS)
def test_a_killed_member_and_a_restarted_broker_change_no_verdict(new_site, tmp_path):
    chance = random.Random(SEED)
    options = (*OPTIONS, "kafka.client.group_instance_id=only")
    with noida(tmp_path) as broker:
        site = new_site(broker, partitions=2)
        feeder = Feeder(site)
        member = site.spawn(*options)
        for _ in range(KILLS):
            await_work(member)
            time.sleep(chance.uniform(0, 2))
            member.end()
            member = site.spawn(*options)
            await_work(member)
            with feeder.sending:  # a retried record could reach the topic twice
                broker.stop()
                time.sleep(chance.uniform(0, 3))
                broker.start()
        await_work(member)
        assert_nothing_lost(site, feeder, [member], tmp_path)
