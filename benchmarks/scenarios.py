"""What an engineer expects of the monitor, on simulated plants: `python -m benchmarks.scenarios`.

Each scenario's docstring is the expectation. It must hold at every step that is listed for it.
Before a planted fault, one false alert is allowed.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.plants import DAY, HOUR, MINUTE, Plant, Record

Outcome = tuple[bool, str]
Scenario = Callable[[Plant], Outcome]

STEPS: dict[Scenario, tuple[int, ...]] = {}


def at_steps(*seconds: int) -> Callable[[Scenario], Scenario]:
    def enter(scenario: Scenario) -> Scenario:
        STEPS[scenario] = seconds
        return scenario

    return enter


def caught(record: Record, culprit: str, first: float, within: float, calm_from: float) -> Outcome:
    """A page names the culprit in time, after at most one other alert since `calm_from`."""
    paged = bool(record.pages.fired(first, first + within, culprit))
    others = len(record.fired(calm_from, first - 1))
    return paged and others <= 1, f"{'caught' if paged else 'missed'}, {others} false"


@at_steps(1, 10, 60, 900)
def healthy(plant: Plant) -> Outcome:
    """A healthy pump alerts at most twice on its first day, and once in the next two weeks."""
    record = plant.watch(plant.pump(15))
    early, late = len(record.fired(0, DAY)), len(record.fired(DAY))
    return early <= 2 and late <= 1, f"{early} on the first day, {late} later"


@at_steps(1, 10, 60, 900, 3600)
def leak(plant: Plant) -> Outcome:
    """A leak of six hours is under an alert on the flow, which ends with it."""
    day = 5 if plant.step < MINUTE else 12
    pump, onset = plant.pump(day + 1), day * DAY
    pump["flow"] -= 2.5 * plant.during(onset, 6 * HOUR)
    record = plant.watch(pump)
    share, alerts = record.covered("flow", onset, 6 * HOUR), len(record.fired(onset))
    lingers = record.covered("flow", onset + 14 * HOUR, 10 * HOUR) > 0
    return share >= 0.8 and alerts <= 3 and not lingers, f"{share:.0%} covered by {alerts} alerts"


@at_steps(10, 60, 900)
def wear(plant: Plant) -> Outcome:
    """A bearing that warms by 1.5 degrees a day is named within two days, and for a week more."""
    pump = plant.pump(21)
    pump["bearing"] += 1.5 * np.maximum(plant.seconds / DAY - 12, 0)
    record = plant.watch(pump)
    share, alerts = record.covered("bearing", 14 * DAY, 7 * DAY), len(record.fired(12 * DAY))
    return share >= 0.9 and alerts <= 4, f"{share:.0%} covered by {alerts} alerts"


@at_steps(1, 60)
def outage(plant: Plant) -> Outcome:
    """An hour of doubled latency is one page, which lasts the hour."""
    server = plant.server(2.5)
    server["latency"] += 40 * plant.during(2 * DAY, HOUR)
    record = plant.watch(server)
    share, alerts = record.pages.covered("latency", 2 * DAY, HOUR), len(record.fired(2 * DAY))
    return share >= 0.9 and alerts == 1, f"{share:.0%} covered by {alerts} alerts"


@at_steps(10, 60, 300)
def deploy(plant: Plant) -> Outcome:
    """A lasting step stops paging within 8 hours, and a fault 40 minutes later pages by itself."""
    server, onset = plant.server(7), 5 * DAY
    fault = onset + 40 * MINUTE
    server["memory"] += 25 * (plant.seconds >= onset)
    server["latency"] += 40 * plant.during(fault, 10 * MINUTE)
    pages = plant.watch(server).pages
    end = max((page.end for page in pages.fired(onset, culprit="memory")), default=np.inf)
    hours, second = (end - onset) / HOUR, len(pages.fired(fault, fault + 10 * MINUTE, "latency"))
    return hours <= 8 and second > 0, f"paged for {hours:.1f} h; {second} page for the fault"


@at_steps(3600)
def early_start(plant: Plant) -> Outcome:
    """Hourly readings have scores within four days, and a gross fault on the sixth is caught."""
    pump = plant.pump(7)
    pump["flow"] -= 15 * plant.during(5.5 * DAY, 3 * HOUR)
    record = plant.watch(pump)
    holds, words = caught(record, "flow", 5.5 * DAY, 3 * HOUR, 0)
    return holds and record.first_score <= 4 * DAY, words


def job(plant: Plant, period: int, length: int) -> Outcome:
    server = plant.server(12)
    stray = 2 * HOUR + (11 * DAY // period + 0.5) * period
    on_time = (plant.seconds - 2 * HOUR) % period < length
    server["cpu"] += 40 * (on_time | plant.during(stray, length))
    return caught(plant.watch(server), "cpu", stray, length, 5 * DAY)


@at_steps(10, 60)
def short_job(plant: Plant) -> Outcome:
    """A daily job of three minutes is known after five runs, and alerts at another time."""
    return job(plant, DAY, 3 * MINUTE)


@at_steps(60)
def six_hour_job(plant: Plant) -> Outcome:
    """The same holds for a job that runs every six hours."""
    return job(plant, 6 * HOUR, 3 * MINUTE)


@at_steps(60)
def seven_hour_batch(plant: Plant) -> Outcome:
    """The same holds for a batch of half an hour in every seven."""
    return job(plant, 7 * HOUR, 30 * MINUTE)


@at_steps(60)
def sawtooth(plant: Plant) -> Outcome:
    """A heap that fills and empties stops alerting, and hides no fault."""
    server = plant.server(12)
    server["memory"] = 100 + plant.seconds / MINUTE % 500 + plant.noise(2)
    server["latency"] += 40 * plant.during(11 * DAY, 10 * MINUTE)
    return caught(plant.watch(server), "latency", 11 * DAY, 10 * MINUTE, 4 * DAY)


@at_steps(300)
def night_outage(plant: Plant) -> Outcome:
    """An hour without logins is caught at night, when there are 65 and not noon's 2,000."""
    server, onset = plant.server(21), 18 * DAY - HOUR / 2
    logins = plant.random.poisson(60 + 2000 * plant.daylight()) * np.exp(plant.noise(0.05))
    server["logins"] = np.where(plant.during(onset, HOUR), 0.0, logins.round())
    return caught(plant.watch(server), "logins", onset, HOUR, 7 * DAY)


@at_steps(300)
def noisy_nights(plant: Plant) -> Outcome:
    """A rise in latency is caught at a steady noon, though it would be noise at night."""
    server, onset = plant.server(21), 18.5 * DAY
    noise = plant.noise(40) / np.sqrt(5 + 2000 * plant.daylight() ** 2)
    server["latency"] = 100 + noise + 15 * plant.during(onset, HOUR)
    return caught(plant.watch(server), "latency", onset, HOUR, 7 * DAY)


@at_steps(60)
def filling_disk(plant: Plant) -> Outcome:
    """A disk that fills steadily raises no alert, and a jump on it does."""
    server, onset = plant.server(5), 4 * DAY
    server["disk"] = 1000 + plant.seconds / MINUTE + plant.noise(3) + 150 * (plant.seconds >= onset)
    return caught(plant.watch(server), "disk", onset, 10 * MINUTE, DAY)


@at_steps(60)
def raw_counter(plant: Plant) -> Outcome:
    """A counter is watched by its rate, across a reset, though its name does not tell."""
    server = plant.server(5)
    total = np.cumsum((1000 + plant.noise(50)) * (1 + 2 * plant.during(4 * DAY, HOUR)))
    reset = plant.seconds >= 3 * DAY
    server["received"] = (total - reset * total[~reset][-1]).round()
    return caught(plant.watch(server), "received", 4 * DAY, 10 * MINUTE, DAY)


@at_steps(10, 60)
def modes(plant: Plant) -> Outcome:
    """A machine's usual switches raise no alert, and a flow that belongs to another mode does."""
    seconds, onset = plant.lasting(12), 11 * DAY
    switches = np.cumsum(plant.random.uniform(2 * HOUR, 9 * HOUR, 200))
    mode = (np.cumsum(plant.random.integers(1, 4, 201)) % 4)[np.searchsorted(switches, seconds)]
    mode[plant.during(onset - HOUR, 3 * HOUR)] = 2
    levels = {"speed": (0, 900, 1200, 1450), "current": (0, 3, 9, 11), "flow": (0, 26, 20, 34)}
    machine = {
        name: np.take(own, mode) + plant.noise(own[-1] / 100) * (mode > 0)
        for name, own in levels.items()
    }
    machine["flow"] += 6 * plant.during(onset, HOUR)
    machine |= {"running": mode > 0, "ambient": 18 + plant.wander(2, DAY) + plant.noise(0.1)}
    return caught(plant.watch(machine), "flow", onset, HOUR, 7 * DAY)


@at_steps(60)
def own_clocks(plant: Plant) -> Outcome:
    """A leak is caught among tags that report at their own times, some seldom or on change."""
    pump, onset = plant.pump(6), 5 * DAY
    pump["flow"] -= 2.5 * plant.during(onset, 2 * HOUR)
    ambient = pump["ambient"].round()
    pump["ambient"] = np.where(np.diff(ambient, prepend=np.nan) != 0, ambient, np.nan)
    pump["bearing"][np.arange(len(ambient)) % 5 > 0] = np.nan
    record = plant.watch_tags(pump)
    share = record.covered("flow", onset + HOUR, HOUR)
    others = len(record.fired(DAY, onset - plant.step))
    return share >= 0.8 and others <= 1, f"{share:.0%} covered, {others} false"


def outcome(seed: int, line: tuple[Scenario, int]) -> Outcome:
    scenario, step = line
    return scenario(Plant(step, seed))


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice([one.__name__ for one in STEPS]))
@click.option("--seed", default=0, show_default=True)
def main(names: tuple[str, ...], seed: int) -> None:
    chosen = [one for one in STEPS if one.__name__ in names or not names]
    lines, held = [(one, step) for one in chosen for step in STEPS[one]], 0
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        outcomes = pool.map(partial(outcome, seed), lines)
        for (one, step), (holds, words) in zip(lines, outcomes, strict=True):
            click.echo(f"{one.__name__:17}{step:5} s  {'holds' if holds else 'FAILS'}  {words}")
            held += holds
    click.echo(f"{held} of {len(lines)} hold")
    raise SystemExit(held < len(lines))


if __name__ == "__main__":
    main()
