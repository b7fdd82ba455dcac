import base64
import json
import random
from datetime import datetime

import msgspec
import numpy as np
import pytest
from click.testing import CliRunner

from rkhm_stream.cli import main
from rkhm_stream.formats.logs import Log
from rkhm_stream.formats.records import RecordDecoder
from rkhm_stream.settings.input import InputSettings
from tests.formats.samples import read, rows_of

START = 1_715_587_200


def reports(step=60, count=200, spread=0.4, jitter=0.02, seed=0, tags="abcd", every=None):
    """Return (time, tag, value) in order of time. A value tells the step that it comes from."""
    chance, every = random.Random(seed), every or {}
    delays = {tag: spread * place / len(tags) for place, tag in enumerate(tags)}
    return sorted(
        (round(START + step * (k + delays[tag] + chance.uniform(0, jitter)), 3), tag, value_at(k))
        for k in range(count)
        for tag in tags
        if k % every.get(tag, 1) == 0
    )


def value_at(step):
    return step * (-1.0) ** (step // 10)


def on_change(tag, step, count, mean_steps, delay=0.0, seed=0):
    chance = random.Random(seed)
    changes = [k for k in range(count) if k == 0 or chance.random() < 1 / mean_steps]
    return [(START + step * (k + delay), tag, chance.random()) for k in changes]


def table(values):
    return ["time,tag,value", *(f"{time:.3f},{tag},{value}" for time, tag, value in values)]


def lines(values):
    return [f"{tag} value={value} {round(time * 1000)}" for time, tag, value in values]


def flat(values):
    return [json.dumps({"time": round(time * 1000), tag: value}) for time, tag, value in values]


def seconds(rows):
    return np.array([datetime.fromisoformat(time).timestamp() - START for _, time, _ in rows])


def share(rows, tag):
    return np.mean([tag in values for _, _, values in rows])


def on_topic(records, chance=None):
    """With `chance`, the partition goes idle and the member restarts, at any record."""
    decoder, rows = RecordDecoder(InputSettings()), []
    for record in records:
        decoder.add(None, record.encode(), 0)
        if chance and chance.random() < 0.1:
            rows += [row for batch in decoder.take() for row in rows_of(batch)]
            stored = json.dumps(decoder.snapshot(), sort_keys=True)
            decoder = RecordDecoder(InputSettings())
            decoder.restore(json.loads(stored))
    decoder.finish()
    return rows + [row for batch in decoder.take() for row in rows_of(batch)]


@pytest.mark.parametrize("step", [2, 7, 60, 900, 3600])
@pytest.mark.parametrize(("spread", "jitter"), [(0.4, 0.02), (0.8, 0.1), (0.4, 0.3)])
def test_staggered_tags_make_one_whole_reading_a_step(step, spread, jitter, save):
    rows, notes = read(save(table(reports(step, 200, spread, jitter))))
    assert 198 <= len(rows) <= 203
    whole = [len(values) == 4 for _, _, values in rows[40:-1]]
    assert np.mean(whole) > 0.97
    assert np.median(np.diff(seconds(rows))) == pytest.approx(step, rel=0.02)
    assert "input.common_step" in notes


def test_each_reading_holds_the_values_of_its_own_step_at_a_round_time(save):
    rows, notes = read(save(table(reports())))
    assert seconds(rows[1:]).tolist() == [60 * k for k in range(1, 200)]
    assert [values for _, _, values in rows[1:]] == [
        dict.fromkeys("abcd", value_at(k)) for k in range(1, 200)
    ]
    assert "make a reading every 60 s" in notes


@pytest.mark.parametrize("step", [0.1, 1, 60])
@pytest.mark.parametrize("cut", [0, 2])
def test_parts_milliseconds_apart_are_joined_from_the_first_scan(step, cut, save):
    values = reports(step, 30, 0.004 / step, 0.003 / step)[cut:]
    rows, _ = read(save(table(values)))
    assert [len(own) for _, _, own in rows] == [4 - cut] + [4] * 29
    assert [set(own.values()) for _, _, own in rows] == [{value_at(k)} for k in range(30)]


def test_a_polling_loop_that_drifts_loses_no_value(save):
    rows, _ = read(save(table(reports(10.37, 600, 0.3, 0.001))))
    assert [values for _, _, values in rows[1:]] == [
        dict.fromkeys("abcd", value_at(k)) for k in range(1, 600)
    ]


@pytest.mark.parametrize("spread", [0, 0.4])
def test_a_slow_tag_holds_until_it_dies_and_a_hole_stays_a_hole(spread, save):
    values = reports(spread=spread, jitter=0, every={"b": 5})
    values = [(t, tag, x) for t, tag, x in values if tag != "b" or abs(x) <= 100]
    rows, notes = read(save(table(v for v in values if (v[1], abs(v[2])) != ("c", 50))))
    by_step = dict(zip(np.round(seconds(rows) / 60), (own for _, _, own in rows), strict=True))
    assert [by_step[k]["b"] for k in range(10, 105)] == [
        value_at(k - k % 5) for k in range(10, 105)
    ]
    assert not any("b" in by_step[k] for k in range(117, 200))
    assert [k for k in range(1, 200) if "c" not in by_step[k]] == [50]
    assert 'holds between reports of "b".' in notes


def test_random_holes_are_not_filled(save):
    chance = random.Random(0)
    values = [value for value in reports(spread=0, jitter=0) if chance.random() > 0.1]
    rows, _ = read(save(table(values)))
    assert [
        (START + t, n, x)
        for t, r in zip(seconds(rows), rows, strict=True)
        for n, x in sorted(r[2].items())
    ] == values


def test_a_tag_that_reports_on_change_holds_but_not_a_bad_value(save):
    changes = on_change("valve", 60, 2000, 40, delay=0.15)
    bad = len(changes) // 2
    changes[bad] = (changes[bad][0], "valve", "Bad")
    rows, _ = read(save(table(sorted(reports(count=2000) + changes))))
    times = np.array([time - START for time, _, _ in changes])
    latest = np.searchsorted(times, seconds(rows) + 30) - 1
    pairs = [
        (own.get("valve", "Bad"), changes[k][2])
        for k, (_, _, own) in zip(latest, rows, strict=True)
    ]
    assert np.mean([seen == true for seen, true in pairs]) > 0.9
    assert all(seen in (true, "Bad") for seen, true in pairs)


@pytest.mark.parametrize("delay", [0, 0.1])
def test_tags_that_all_report_on_change_are_read_at_an_even_step(delay, save):
    values = [
        value
        for place, tag in enumerate("abc")
        for value in on_change(tag, 10, 3000, 3 + 3 * place, delay * place, seed=place)
    ]
    rows, _ = read(save(table(sorted(values))))
    assert np.mean(np.diff(seconds(rows[300:])) == 10) > 0.99
    assert min(share(rows[300:], tag) for tag in "abc") > 0.98


@pytest.mark.parametrize("name", ["bytes_total", "bytes"])
def test_a_slow_running_total_is_not_held(name, save):
    totals = [(START + 300 * k + 5, name, k * k) for k in range(40)]
    rows, _ = read(save(table(sorted(reports() + totals))))
    assert share(rows[20:], name) == pytest.approx(0.2, abs=0.01)


def test_an_outage_is_not_filled_and_no_value_holds_across_it(save):
    values = [v for v in reports(every={"b": 5}) if not 100 <= abs(v[2]) < 152]
    rows, _ = read(save(table(values)))
    after = np.flatnonzero(np.diff(seconds(rows)) > 61)
    assert seconds(rows)[[after[0], after[0] + 1]].tolist() == [99 * 60, 152 * 60]
    assert (len(after), set(rows[after[0] + 1][2])) == (1, set("acd"))


def test_a_new_rate_gives_a_new_step(save):
    faster = [(time + 12_000, tag, value) for time, tag, value in reports(10, 600)]
    rows, _ = read(save(table(reports() + faster)))
    assert set(np.diff(seconds(rows[-500:]))) == {10}


def test_tags_that_begin_to_stagger_later_are_put_on_a_step_then(save):
    later = [(time + 12_000, tag, value) for time, tag, value in reports()]
    rows, _ = read(save(table(reports(spread=0, jitter=0) + later)))
    assert len(rows) < 405
    assert {len(values) for _, _, values in rows[210:]} == {4}


@pytest.mark.parametrize("spread", [0.0001, 0.4])
@pytest.mark.parametrize("wrong", [1, 40])
def test_a_wrong_clock_and_redelivery_hold_nothing_up(spread, wrong):
    values = reports(spread=spread, jitter=0)
    future = [(time + 10**8, tag, value) for time, tag, value in values[400 : 400 + wrong]]
    rows = on_topic(lines(values[:400] + future + values[400:600] + values[500:]))
    times = seconds(rows)
    present = times < 10**7
    is_new = times[present] > np.maximum.accumulate(np.r_[-1, times[present]])[:-1]
    taken = [
        row
        for row, new in zip(
            (r for r, p in zip(rows, present, strict=True) if p), is_new, strict=True
        )
        if new
    ]
    assert taken == on_topic(lines(values))


PLANTS = {
    "staggered": reports(count=80, every={"d": 3}) + on_change("e", 60, 80, 6, 0.5),
    "close": reports(count=80, spread=0.0002, jitter=0.0001, every={"b": 4}),
    "on change": on_change("a", 10, 300, 3) + on_change("b", 10, 300, 5, 0.37, seed=1),
}


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("write", [lines, flat])
def test_a_topic_gives_the_readings_of_a_log_wherever_it_restarts(plant, write, save, small_blocks):
    values = sorted(PLANTS[plant])
    assert on_topic(write(values), random.Random(0)) == read(save(table(values)))[0]
    assert read(save(write(values)))[0] == read(save(table(values)))[0]


@pytest.mark.parametrize("plant", PLANTS)
def test_going_idle_between_reports_changes_no_reading(plant):
    values, decoder, rows = sorted(PLANTS[plant]), RecordDecoder(InputSettings()), []
    for record, value, following in zip(lines(values), values, values[1:], strict=False):
        decoder.add(None, record.encode(), 0)
        if following[0] - value[0] > 1:
            decoder.close_idle()
            assert not decoder.has_open_readings
        rows += [row for batch in decoder.take() for row in rows_of(batch)]
    assert len(rows) > 70
    assert rows == on_topic(lines(values))[: len(rows)]


@pytest.mark.parametrize("plant", PLANTS)
def test_a_log_cut_at_any_line_gives_the_readings_of_one(plant, save):
    def replay(*pieces):
        state, rows = {}, []
        for piece in pieces:
            log = Log([save(lines(piece))], InputSettings())
            log.resume(state)
            rows += [row for chunk in log for row in rows_of(chunk.batches[0])]
            state = log.state
        return rows

    values = sorted(PLANTS[plant])
    whole = replay(values)
    for cut in range(4, len(values), 7):
        assert replay(values[:cut], values[cut:]) == whole, cut


def test_replay_keeps_the_step_and_the_open_reading_in_its_state(save, tmp_path):
    def replay(values, *options):
        out = tmp_path / "out.jsonl"
        arguments = ["replay", save(table(values)), "--out", str(out), *options]
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output
        verdicts = map(json.loads, out.read_text().splitlines())
        return [
            (
                v["time"],
                round(v["score"] or 0, 6),
                [own["value"] for own in v["variables"].values()],
            )
            for v in verdicts
        ], result.output

    values, state = reports(count=400, every={"b": 5}), ("--state", str(tmp_path / "state"))
    pieces = [
        replay(piece, *state) for piece in (values[:6], values[6:9], values[9:1101], values[1101:])
    ]
    assert [line for verdicts, _ in pieces for line in verdicts] == replay(values)[0]
    assert "wait in the state" in pieces[0][1]
    assert "every 60 s" in pieces[-1][1]


def test_a_wide_tables_rows_stay_its_readings(save):
    values = reports(count=30, tags="ab")
    rows = [f"{time},{x}," if tag == "a" else f"{time},,{x}" for time, tag, x in values]
    assert [own for _, _, own in read(save(["time,a,b", *rows]))[0]] == [
        {tag: x} for _, tag, x in values
    ]


def test_the_setting_leaves_each_time_a_reading_of_its_own(save):
    values = reports(count=30, every={"b": 5})
    rows, _ = read(save(table(values)), common_step=False)
    assert [own for _, _, own in rows] == [{tag: x} for _, tag, x in values]


def test_the_last_values_of_a_stored_clock_are_still_found():
    stored = msgspec.msgpack.encode({"a": {"habits": {"kinds": {"m": "counter"}}}})
    decoder = RecordDecoder(InputSettings())
    decoder.restore({"clocks": base64.b64encode(stored).decode()})
    decoder.add(b"a", b"m value=1 10", 0)
    decoder.finish()
    assert decoder.take()[0].counters == {"m"}
