"""The steps of a merge keep each system's points in order, whatever the hosts' clocks say."""

import random
from collections import defaultdict
from types import SimpleNamespace

import pytest

from rkhm_stream.kafka.clients.fetcher import End, Room
from rkhm_stream.kafka.tasks.queues import Entry, Queue
from rkhm_stream.kafka.tasks.steps import next_step

LIMIT = Room(200, 10**9)
RECORD = SimpleNamespace(serialized_value_size=1)
FAR = 10**9


def entry(offset, system, time):
    return Entry(offset, [(system, time)], [], RECORD)


def arrivals(chance, skew, bad_clocks):
    """Hosts that each flush three scans of four parts at a time."""
    clocks = {f"host-{n}": chance.randint(-skew, skew) for n in range(5)}
    for flush in range(60):
        for host in chance.sample(sorted(clocks), len(clocks)):
            for scan in range(3 * flush, 3 * flush + 3):
                wrong = chance.choice([FAR, -FAR]) * (chance.random() < bad_clocks)
                yield from [(host, 10 * scan + clocks[host] + wrong)] * 4


@pytest.mark.parametrize("run_length", [1, 30, 500], ids=["random", "sticky", "very sticky"])
@pytest.mark.parametrize(("skew", "bad_clocks"), [(0, 0), (3600, 0), (20, 0.01)])
@pytest.mark.parametrize("seed", range(3))
def test_a_backlog_is_merged_in_bounded_queues_with_no_point_late(
    run_length, skew, bad_clocks, seed
):
    chance, logs = random.Random(seed), [[], [], []]
    for count, (system, time) in enumerate(arrivals(chance, skew, bad_clocks)):
        if count % run_length == 0:
            log = chance.choice(logs)
        log.append(entry(len(log), system, time))
    queues, merged = {n: Queue(0, LIMIT) for n in range(3)}, defaultdict(list)
    while sum(map(len, merged.values())) < sum(map(len, logs)):
        for log, queue in zip(logs, queues.values(), strict=True):
            for fetched in log[
                queue.position : queue.position + LIMIT.records - len(queue.entries)
            ]:
                queue.add(fetched)
                queue.position += 1
            queue.note_end(End(len(log), 0, 0))
            queue.reached = End(len(log), 9, 9) if queue.position == len(log) else None
        step = next_step(queues, 5)
        taken = [one for n, queue in queues.items() for one in queue.take_below(step[n])]
        assert taken
        for system, time in sorted(one.stamps[0] for one in taken):
            merged[system].append(time)

    for times in merged.values():
        plausible = [time for time in times if abs(time) < FAR / 2]
        assert plausible == sorted(plausible)


def test_a_record_waits_for_an_idle_partition_only_while_its_leader_answers():
    busy, idle = Queue(1, LIMIT), Queue(0, LIMIT)
    busy.add(entry(0, "pump", 1))
    busy.note_end(End(1, 100, 100))
    busy.reached = End(1, 200, 200)

    def step(idle_as_of):
        idle.reached = idle_as_of and End(0, idle_as_of, idle_as_of)
        return next_step({0: busy, 1: idle}, 5)

    assert [step(None), step(104), step(105)] == [None, {0: 0, 1: 0}, {0: 1, 1: 0}]
