import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rkhm_stream.formats.joining import NAME_MEMORY
from rkhm_stream.formats.limits import MAX_NAME_LENGTH, MAX_RECORD_BYTES, MAX_VARIABLES
from rkhm_stream.formats.logs import Log
from rkhm_stream.formats.records import REASONS, RecordDecoder, RejectedRecord
from rkhm_stream.settings.input import InputSettings
from tests.formats import samples
from tests.formats.samples import by_system, decode, encoded, expected, plant, taken

NOON = "2024-05-01T12:00:00Z"


@pytest.mark.parametrize("write", samples.RECORD_FORMATS)
def test_every_format_gives_the_same_readings(write):
    assert decode(*write(plant())) == by_system(expected(plant()))


@pytest.mark.parametrize("write", samples.RECORD_FORMATS[:-1])
def test_taking_and_restoring_at_any_record_changes_nothing(write):
    records, chance = write(plant()), random.Random(1)
    for _ in range(10):  # redelivered and late records
        records.insert(chance.randrange(len(records)), chance.choice(records))
    decoder, rows = RecordDecoder(InputSettings()), []
    for record in records:
        decoder.add(None, record.encode(), 0)
        rows += taken(decoder)
        stored = json.dumps(decoder.snapshot(), sort_keys=True)
        decoder = RecordDecoder(InputSettings())
        decoder.restore(json.loads(stored))
    decoder.finish()
    assert by_system(rows + taken(decoder)) == by_system(decode(*records))


def test_a_snapshot_of_the_first_release_opens_with_its_open_reading():
    system = {"system": "a", "time": 10**10, "names": ["m.x"], "seen": {"m.x": 0}, "count": 1}
    system |= {"waits": True, "in_parts": True, "open": [[10**10, ["m.x"], [1.0]]]}
    decoder = RecordDecoder(InputSettings())
    decoder.restore({"systems": [system]})
    decoder.add(None, b"m,host=a y=2 10\nm,host=a x=3 20", 0)
    assert taken(decoder) == [("a", "1970-01-01T00:00:10Z", {"m.x": 1, "m.y": 2})]


def test_a_reading_in_parts_stays_open_until_a_later_time():
    decoder = RecordDecoder(InputSettings())
    for line in b"cpu,host=a idle=9 10", b"mem,host=a used=4 10", b"cpu,host=b idle=1 20":
        decoder.add(None, line, 0)
    assert decoder.has_open_readings
    assert taken(decoder) == []
    decoder.add(None, b"cpu,host=a idle=8 20", 0)
    assert taken(decoder) == [("a", "1970-01-01T00:00:10Z", {"cpu.idle": 9, "mem.used": 4})]


def test_whole_readings_do_not_wait_after_the_first():
    decoder, counts = RecordDecoder(InputSettings()), []
    for record in samples.contract(plant(4, ["pump"])):
        decoder.add(None, record.encode(), 0)
        counts.append(len(taken(decoder)))
    assert counts == [0, 2, 1, 1]
    assert not decoder.has_open_readings


def test_a_stream_that_starts_inside_a_reading_still_joins_the_next():
    readings = plant(4, ["pump"])
    assert decode(*samples.contract_in_parts(readings)[2:])[1:] == expected(readings[1:])


@pytest.mark.parametrize("write", [samples.contract, samples.line_protocol])
def test_duplicate_late_and_far_future_readings_pass_on_in_order(write):
    readings = plant(8, ["pump"])
    future = ("pump", samples.START.replace(year=2200), readings[0][2])
    readings = [*readings[:3], readings[2], readings[0], *readings[3:5], future, *readings[5:]]
    assert decode(*write(readings)) == expected(readings)


def test_a_late_part_does_not_split_the_open_reading():
    rows = decode("m a=1 20", "m b=7 10", "m b=2 20", "m a=3 30")
    assert [values for _, _, values in rows] == [{"m.a": 1, "m.b": 2}, {"m.b": 7}, {"m.a": 3}]


def test_join_seconds_joins_parts_whose_times_differ_slightly():
    rows = decode("m a=1 1714564799900", "m b=2 1714564800200", join_seconds=10)
    assert rows == [("default", NOON, {"m.a": 1, "m.b": 2})]


def test_the_key_and_timestamp_of_the_record_stand_in():
    assert decode({"flow": 1, "note": "x"}, key=b"pump") == [("pump", NOON, {"flow": 1})]
    assert decode({"flow": 1}, default_system="plant")[0][0] == "plant"
    assert decode({"system": "own", "flow": 1}, key=b"pump")[0][0] == "own"


def test_fields_that_only_sound_like_roles_stay_variables():
    assert decode({"user": 3, "system": 2})[0][2] == {"user": 3, "system": 2}
    assert decode({"name": "x", "value": 1, "load": 2})[0][2] == {"value": 1, "load": 2}


def test_settings_name_the_time_the_system_and_what_is_left_out():
    record = {"at": "01.05.2024 14:00", "site": "x", "unit": 7, "a": {"b": 1}, "c": -200, "seq": 4}
    rows = decode(
        record,
        time="at",
        time_format="%d.%m.%Y %H:%M",
        timezone="Europe/Berlin",
        system=("site", "unit"),
        missing=-200,
        ignore="s*",
    )
    assert rows == [("x/7", NOON, {"a.b": 1})]


@pytest.mark.parametrize(
    "time",
    [
        *(1714564800, 1714564800.0, 1714564800000, 1714564800000000, 1714564800000000000),
        *("1714564800", NOON, "2024-05-01 12:00:00", "2024-05-01T17:30:00+05:30"),
        *("2024-05-01 14:00:00 +0200", "2024-05-01 12:00:00 UTC", "2024/05/01 12:00"),
    ],
)
def test_each_spelling_of_a_time_gives_the_same_instant(time):
    assert decode({"time": time, "values": {"a": 1}})[0][1] == NOON


def test_nanoseconds_are_kept():
    time = "2024-05-01T12:00:00.123456789Z"
    assert decode({"time": time, "values": {"a": 1}})[0][1] == time


@pytest.mark.parametrize("time", ["9999-12-31T23:59:59Z", 10**30, 1e300, 99_999_999_999])
def test_a_time_beyond_64_bits_stays_in_the_far_future(time):
    assert decode({"time": time, "values": {"a": 1}})[0][1].startswith("2261")


def test_local_times_run_through_the_repeated_hour():
    clocks = ["02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = decode(*({"time": f"2024-10-27 {c}", "a": 1} for c in clocks), timezone="Europe/Berlin")
    assert [time[11:16] for _, time, _ in rows] == ["00:00", "00:30", "01:00", "01:30", "02:00"]


def test_null_nan_and_words_are_missing_values():
    record = '{"values": {"a": null, "b": NaN, "c": "Bad", "d": "1.5", "e": 2}}'
    assert decode(record)[0][2] == {"d": 1.5, "e": 2}


def test_line_protocol_with_escapes_suffixes_strings_and_booleans():
    lines = (
        "# a comment\n"
        r'disk\ io,host=web\,1,path=/my\ disk read\=s=3i,w=4u,s="a \"b\", c=1 2",ok=T,x=-1.5e3 10'
        '\r\nsystem,host=web\\,1 uptime_format="3 days" 10\n'
    )
    tags = "{path=/my disk}"
    values = {f"disk io.read=s{tags}": 3, f"disk io.w{tags}": 4, f"disk io.x{tags}": -1500}
    values[f"disk io.ok{tags}"] = 1
    assert decode(lines) == [("web,1", "1970-01-01T00:00:10Z", values)]


def test_telegraf_tags_tell_the_variables_of_a_host_apart():
    def metric(name, fields, **tags):
        return {"name": name, "tags": {"host": "a", **tags}, "fields": fields, "timestamp": 5}

    [(system, _, values)] = decode(
        metric("cpu", {"idle": 1}, cpu="cpu0"),
        metric("cpu", {"idle": 2}, cpu="cpu1"),
        metric("disk", {"used": 3, "version": "2"}, device="sda"),
    )
    assert system == "a"
    assert values == {"cpu.idle{cpu=cpu0}": 1, "cpu.idle{cpu=cpu1}": 2, "disk.used{device=sda}": 3}


def test_a_stale_marker_from_the_adapter_is_a_missing_value():
    sample = {"timestamp": NOON, "name": "up", "labels": {"instance": "a", "job": "node"}}
    rows = decode(sample | {"value": "NaN"}, sample | {"name": "load", "value": "2"})
    assert rows == [("a", NOON, {"load{job=node}": 2})]


def value_list(plugin, kind, values, sources=("value",), source_type="gauge", time=10.25, **more):
    return {
        **{"values": values, "dstypes": [source_type] * len(values), "dsnames": list(sources)},
        **{"time": time, "interval": 10.0, "host": "web", "plugin": plugin, "type": kind},
        **{"plugin_instance": "", "type_instance": "", **more},
    }


def test_the_value_lists_of_a_collectd_scan_make_one_reading_whatever_their_keys():
    network = {"sources": ("rx", "tx"), "source_type": "derive", "plugin_instance": "eth0"}
    rows = decode(
        [value_list("memory", "memory", [7], type_instance="used", time=10.251)],
        [value_list("interface", "if_octets", [None, 2.5], **network)],
        [value_list("load", "load", [1, 2], ("shortterm", "midterm"), time=10.254)],
        key=b"3F0A91C2",
    )
    values = {"memory.used": 7, "load.shortterm": 1, "load.midterm": 2}
    values["interface.if_octets.tx{plugin_instance=eth0}"] = 2.5
    assert rows == [("web", "1970-01-01T00:00:10.250Z", values)]


def test_declared_types_follow_a_variables_first_record_through_batches_and_restarts(save):
    records = [
        record
        for step in range(6)
        for record in (
            value_list("disk", "used", [step], time=step),
            value_list("cpu", "rate", [step or None], source_type="derive", time=step),
            value_list(
                "cpu", "ticks", [step if step < 3 else 4.5], source_type="derive", time=step
            ),
            {"name": "gc", "tags": {"host": "web"}, "fields": {"counter": 1}, "timestamp": step},
        )
    ]
    decoder, batches = RecordDecoder(InputSettings()), []
    for record in records:
        decoder.add(None, encoded(record), 0)
        batches += decoder.take()
        stored = json.dumps(decoder.snapshot())
        decoder = RecordDecoder(InputSettings())
        decoder.restore(json.loads(stored))
    assert len(batches) == 5
    log = Log([save(list(map(json.dumps, records)))], InputSettings())
    for batch in *batches, *(batch for chunk in log for batch in chunk.batches):
        assert (batch.counters, batch.gauges) == ({"gc.counter"}, {"disk.used", "cpu.rate"})


BAD_RECORDS = {
    "empty": [None, b"", b" \n", b"null", b"[]", b"# only a comment"],
    "too_large": [b'{"a": 1}' + b" " * MAX_RECORD_BYTES],
    "not_utf8": [b"\xff\xfe\x00", b'{"system": "\xe9", "values": {"a": 1}}'],
    "malformed": [b"not json", b'{"a": 1', b"[1, 2]", b"42", b'"text"', b'm a="' + b"\\" * 10**5],
    "too_deep": [b"[" * 10**5, b'{"a":' * 40 + b"1" + b"}" * 40, b'{"a":' * 10**5],
    "no_values": [{}, {"values": {}}, {"values": [1]}, {"note": "x"}, {"values": {"a": "high"}}],
    "bad_value": [{"values": {"a": "1,2,3"}}, b"m a=1x"],
    "bad_time": [{"time": "noon", "a": 1}, {"time": True, "a": 1}, b'{"time": NaN, "a": 1}'],
    "bad_name": [
        {"values": {"x" * (MAX_NAME_LENGTH + 1): 1}},
        {"system": "x" * (MAX_NAME_LENGTH + 1), "values": {"a": 1}},
        {"system": ["a"], "values": {"a": 1}},
        {"values": {"": 1}},
        {"values": {"\ud800": 1}},
    ],
    "too_many_variables": [
        {"values": {f"v{i}": 1 for i in range(MAX_VARIABLES + 1)}},
        {f"v{i}": 1 for i in range(100_000)},
    ],
}


@pytest.mark.parametrize("reason", BAD_RECORDS)
def test_a_bad_record_is_refused_briefly_and_the_next_is_read(reason):
    for record in BAD_RECORDS[reason]:
        decoder = RecordDecoder(InputSettings())
        with pytest.raises(RejectedRecord) as refusal:
            decoder.add(None, encoded(record), 0)
        assert refusal.value.reason == reason, str(record)[:80]
        assert refusal.value.detail.isprintable()
        assert len(refusal.value.detail) < 300
        decoder.add(b"pump", b'{"a": 1}', 0)
        decoder.close_idle()
        assert [system for system, _, _ in taken(decoder)] == ["pump"]


def test_a_flood_of_variables_is_refused_while_the_known_go_on_and_old_names_expire():
    decoder, refused = RecordDecoder(InputSettings()), []
    for step in range(NAME_MEMORY + 10):
        try:
            decoder.add(None, encoded({"time": step, "values": {"flow": 1, f"v{step}": 2}}), 0)
        except RejectedRecord as refusal:
            refused.append((step, refusal.reason))
    assert refused[0] == (MAX_VARIABLES - 1, "too_many_variables")
    assert refused[-1][0] < NAME_MEMORY + 9
    [batch] = decoder.take()
    assert batch.values[:, 0].tolist() == [1] * (NAME_MEMORY + 10)


def test_nothing_is_kept_of_a_system_that_is_not_admitted_or_is_forgotten():
    def admit(system):
        if system != "known":
            raise RejectedRecord("too_many_systems", system)

    decoder = RecordDecoder(InputSettings(), admit)
    with pytest.raises(RejectedRecord, match="new"):
        decoder.add(None, b"m,host=new a=1 1\nm,host=known a=1 1", 0)
    assert [state["system"] for state in decoder.snapshot()["systems"]] == ["known"]
    decoder.forget("known")
    assert not decoder.has_open_readings


KEYS = st.sampled_from(
    "system time date values name tags fields timestamp metrics labels value tag data result "  # noqa: SIM905
    "metric status errorType host a".split()
)
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.just(NOON),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=5),
    max_leaves=12,
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_a_mangled_record_is_read_or_refused_and_never_crashes(data):
    record = data.draw(st.sampled_from(samples.RECORD_FORMATS))(plant(2))[0]
    if record.startswith("{"):
        document = holder = json.loads(record)
        while True:
            keys = list(holder) if isinstance(holder, dict) else range(len(holder))
            key = data.draw(st.sampled_from(keys))
            if not isinstance(holder[key], dict | list) or data.draw(st.integers(0, 3)) == 0:
                break
            holder = holder[key]
        holder[key] = data.draw(DOCUMENTS)
        record = json.dumps(document)
    else:
        cut = data.draw(st.integers(0, len(record)))
        record = record[:cut] + data.draw(st.text(' ,="\\i-\n9', max_size=4)) + record[cut:]
    try:
        assert all(system and time.endswith("Z") for system, time, _ in decode(record))
    except RejectedRecord as refusal:
        assert refusal.reason in REASONS


def test_a_time_format_that_repeats_a_code_refuses_the_record_and_does_not_crash():
    with pytest.raises(RejectedRecord, match=r"input\.time_format"):
        decode({"time": "2024-05-01 12:30", "flow": 1}, time_format="%Y-%m-%d %H:%m")
