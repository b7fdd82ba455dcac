"""Each case is a list of rows, which is read as a table and as JSON."""

import json
import random
from datetime import timedelta

import pytest

from rkhm_stream import Monitor
from rkhm_stream.errors import InputError
from rkhm_stream.readings import SECOND, iso_time
from tests.formats.samples import START, by_system, decode, read, unix

STEPS = range(30)
LEVELS = {"flow": 30, "speed": 1400, "tilt": -4}


def at(step, seconds=0.0):
    return (START + timedelta(minutes=step, seconds=seconds)).isoformat()


def stamp(step):
    return iso_time((unix(START) + 60 * step) * SECOND)


def value(name, step, device=0):
    return round(LEVELS[name] * (1 + device + random.Random(f"{name}{step}").random() / 20), 3)


def values(step, device=0):
    return {name: value(name, step, device) for name in LEVELS}


PLAIN = [("default", stamp(k), values(k)) for k in STEPS]


def table(rows):
    return [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]


def json_lines(rows):
    return list(map(json.dumps, rows))


@pytest.fixture(params=[table, json_lines])
def read_rows(request, save):
    return lambda rows, **settings: read(save(request.param(rows)), **settings)[0]


TIMES = {
    "a Unix time under any name": lambda k: {"x7": unix(START) + 60 * k},
    "in milliseconds": lambda k: {"received": (unix(START) + 60 * k) * 1000},
    "after constant dates": lambda k: {"from": at(0), "to": at(99), "of": at(k)},
    "after a date that jumps about": lambda k: {"peak": at(k * 7 % 11), "seen": at(k)},
    "not the time of day": lambda k: {"time": f"08:{k:02}:00", "logged": at(k)},
    "not the elapsed time": lambda k: {"time": 60 * k, "timestamp": unix(START) + 60 * k},
}
BOOKKEEPING = {
    "ids": lambda k: {"id": 5000 + 3 * k, "batchId": 7 + k // 9},
    "ids with a point": lambda k: {"run_id": 7.0},
    "row counters": lambda k: {"RECORD": 17 + k, "seq": 2 * k, "Sample No": k},
    "the same time again": lambda k: {"rx": (unix(START) + 60 * k) * 1000 + k % 7},
    "as a day number": lambda k: {"serial": round(45425 + (480 + k) / 1440, 8)},
    "elapsed time": lambda k: {"uptime": 9000 + 60 * k, "Elapsed (min)": k},
    "parts of the date": lambda k: {"hour": 8, "minute": k},
    "constants that label": lambda k: {"interval": 60, "index": 0, "schema_version": 2},
}
MEASUREMENTS = {
    "an even ramp": lambda k: {"disk": 1000 + k, "count": k, "T": 20 + k},
    "a constant": lambda k: {"cpu": 20, "setpoint": 1},
    "a counter as large as a Unix time": lambda k: {"net.bytes_recv": unix(START) + 900 * k * k},
    "small integers": lambda k: {"logins": k * k % 3, "gear": k % 2, "pump": k // 5 % 2},
    "names that only sound like ids": lambda k: {"humid": 40 + k % 3, "grid": k},
    "idle time": lambda k: {"us": k, "sy": 2, "id": 98 - k},
    "durations": lambda k: {"elapsed": 3 + k % 4, "cpu_time": 9 * k, "index": k * k % 5},
    "a measured quality": lambda k: {"quality": 90 + k % 9, "status": 200 + k % 2},
}


@pytest.mark.parametrize("case", TIMES)
def test_the_time_is_the_column_that_advances(case, read_rows):
    assert read_rows([TIMES[case](k) | values(k) for k in STEPS]) == PLAIN


def test_the_time_of_a_days_peak_is_not_the_days_time(save):
    rows = [
        f"2024-05-{d} 00:00:00,{d},2024-05-{d - 1} {d * 7 % 24:02}:10:00" for d in range(11, 20)
    ]
    assert read(save(["day,gust,gust_at", *rows]))[0][0][1] == "2024-05-11T00:00:00Z"


def test_a_counter_is_no_time_where_a_table_has_none(read_rows):
    rows = [{"bytes": unix(START) + 900 * k * k, "flow": 1.5} for k in STEPS]
    assert [own for _, _, own in read_rows(rows)] == rows


@pytest.mark.parametrize("case", BOOKKEEPING)
def test_ids_row_counters_and_clocks_are_not_watched_unless_kept(case, read_rows):
    rows = [{"time": at(k)} | values(k) | BOOKKEEPING[case](k) for k in STEPS]
    assert read_rows(rows) == PLAIN
    kept = tuple(BOOKKEEPING[case](0))
    assert set(read_rows(rows, keep=kept)[0][2]) == {*LEVELS, *kept}


@pytest.mark.parametrize("jitter", [0, 20])
@pytest.mark.parametrize("case", MEASUREMENTS)
def test_measurements_stay_variables(case, jitter, read_rows):
    rows = [values(k) | MEASUREMENTS[case](k) for k in STEPS]
    found = read_rows([{"time": at(k, k * k % 7 * jitter / 7)} | rows[k] for k in STEPS])
    assert [(system, own) for system, _, own in found] == [("default", row) for row in rows]


@pytest.mark.parametrize("order", ["by time", "by series"])
@pytest.mark.parametrize("delay", [0, 0.004, 7, 20])
@pytest.mark.parametrize("columns", [("thing", "value"), ("entity_id", "state"), ("a", "VarValue")])
def test_the_tags_of_a_value_without_a_name_are_one_systems_variables(
    columns, delay, order, read_rows
):
    rows = [
        {"when": at(k, delay * place), columns[0]: name, columns[1]: value(name, k), "uom": "x"}
        for k in STEPS
        for place, name in enumerate(LEVELS)
    ]
    if order == "by series":
        rows.sort(key=lambda row: row[columns[0]])
    found = read_rows(rows)
    assert {system for system, _, _ in found} == {"default"}
    for name in LEVELS:
        assert [own[name] for _, _, own in found if name in own][-25:] == [
            value(name, k) for k in STEPS
        ][-25:]


@pytest.mark.parametrize("order", ["by time", "by series"])
@pytest.mark.parametrize("delay", [0, 0.003, 20])
@pytest.mark.parametrize(
    ("column", "names"), [("rig", "abc"), ("gpu", (0, 1, 2)), ("k", (7, 8, 9))]
)
def test_what_names_the_rows_of_several_measurements_is_a_device(
    column, names, delay, order, read_rows
):
    rows = [
        {"time": at(k, delay * device), column: name} | values(k, device)
        for k in STEPS
        for device, name in enumerate(names)
    ]
    if order == "by series":
        rows.sort(key=lambda row: row[column])
    elif (column, delay) == ("k", 20):  # at even steps, such a number could be a machine's gear
        with pytest.raises(InputError, match=r"alternates between 3 levels.*input\.system"):
            read_rows(rows)
        return
    assert [(system, own) for system, _, own in by_system(read_rows(rows))] == [
        (str(name), values(k, device)) for device, name in enumerate(names) for k in STEPS
    ]


def test_a_label_that_changes_only_after_the_first_block_names_series(read_rows, small_blocks):
    rows = [{"when": at(k), "entity": name, "state": k} for name in LEVELS for k in range(80)]
    assert [own for _, _, own in read_rows(rows)] == [dict.fromkeys(LEVELS, k) for k in range(80)]


@pytest.mark.parametrize("label", ["mode", "weather"])
def test_a_state_names_no_series(label, read_rows):
    chance = random.Random(0)
    rows = [{"time": at(k), label: chance.choice("ab"), "value": k * k % 7} for k in STEPS]
    assert [(s, own) for s, _, own in read_rows(rows)] == [
        ("default", {"value": r["value"]}) for r in rows
    ]


def test_a_further_key_is_a_device_if_it_has_several_tags_and_else_part_of_the_name(read_rows):
    def names(*series):
        rows = [
            {"time": at(k), "of": of, "field": f, "value": k} for k in STEPS for of, f in series
        ]
        return {(system, name) for system, _, own in read_rows(rows) for name in own}

    pumps = ("p1", "flow"), ("p1", "head"), ("p2", "flow"), ("p2", "head")
    assert names(*pumps) == set(pumps)
    assert names(("mem", "used"), ("swap", "used"), ("cpu", "idle")) == {
        ("default", name) for name in ("used{of=mem}", "used{of=swap}", "idle{of=cpu}")
    }


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        *(("Quality", 192, 0), ("Quality", 192, 24), ("StatusCode", 0, 0x80340000)),
        *(("Validity", 1, 0), ("quality", 0, 1), ("valid", True, False), ("status", "Good", "Bad")),
    ],
)
def test_a_value_of_bad_quality_is_missing(column, good, bad, read_rows):
    rows = [
        {"time": at(k), "tag": name, "value": value(name, k), column: good}
        for k in STEPS
        for name in LEVELS
    ]
    rows[16][column] = bad
    wanted = [(s, t, dict(own)) for s, t, own in PLAIN]
    del wanted[5][2]["speed"]
    assert read_rows(rows) == wanted
    if good not in (0, 1) or bad is False or bad > 1:  # a topic cannot show which code is usual
        assert decode(*rows) == wanted


def test_a_wide_tables_quality_judges_the_column_that_it_is_named_after(read_rows):
    rows = [{"time": at(k)} | values(k) | {"flow.quality": 192 * (k != 5)} for k in STEPS]
    found = read_rows(rows)
    assert set(found.pop(5)[2]) == {"speed", "tilt"}
    assert found == PLAIN[:5] + PLAIN[6:]


def test_on_a_topic_and_in_python_the_names_decide():
    record = {"measured_at": unix(START), "id": 7, "seq": 3, "serviced": "2020-01-01", "flow": 1.5}
    assert decode(record, key=b'{"id": 7}') == [("default", stamp(0), {"flow": 1.5})]
    assert decode({"boot_time": at(-99), "flow": 1.5})[0][1] == "2024-05-01T12:00:00Z"
    state = {"entity_id": "sensor.flow", "state": "1.5", "last_changed": at(0)}
    assert decode(state) == [("default", stamp(0), {"sensor.flow": 1.5})]
    assert decode(state, key=b"pump") == [("pump", stamp(0), {"state": 1.5})]
    assert decode({"host": "none", "tag": "error", "value": 1})[0][::2] == ("none", {"error": 1})
    assert list(Monitor().observe({"id": 7, "flow": 1.5})["variables"]) == ["flow"]


def test_answers_with_lists_of_times_and_values_are_read(save):
    times = [at(k) for k in STEPS]
    lists = {name: [value(name, k) for k in STEPS] for name in LEVELS}
    cloudwatch = [
        {"Id": f"m{n}", "Label": name, "Timestamps": times[::-1], "Values": own[::-1]}
        for n, (name, own) in enumerate(lists.items())
    ]
    results = [
        {
            "metric": {"__name__": name},
            "values": [[unix(START) + 60 * k, str(own[k])] for k in STEPS],
        }
        for name, own in lists.items()
    ]
    for answer in (
        {"MetricDataResults": cloudwatch, "Messages": []},
        {"latitude": 52.5, "hourly": {"time": times} | lists},
        results,
        {"resultType": "matrix", "result": results},
    ):
        assert read(save(json.dumps(answer, indent=1)))[0] == decode(answer) == PLAIN
    alike = [series | {"Label": "load"} for series in cloudwatch[:2]]
    assert set(decode({"MetricDataResults": alike})[0][2]) == {"load{Id=m0}", "load{Id=m1}"}
