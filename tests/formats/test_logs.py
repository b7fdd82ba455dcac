import bz2
import gzip
import io
import json
import lzma
import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from rkhm_stream.errors import InputError
from rkhm_stream.formats.logs import Log
from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.messages import verdict_lines
from rkhm_stream.settings import Settings
from rkhm_stream.settings.input import InputSettings
from tests.formats import samples
from tests.formats.samples import NAMES, by_system, expected, plant, read

TEXT_FORMATS = [samples.wide, samples.long, *samples.RECORD_FORMATS]
IN_ORDER = [write for write in TEXT_FORMATS if write is not samples.query_range]


def parquet(readings, path):
    rows = [{"time": time, "system": system, **values} for system, time, values in readings]
    pl.DataFrame(rows).write_parquet(path, row_group_size=7)
    return path


def workbook(readings, path):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.add_worksheet("About").write(0, 0, "Exported for the audit")
        sheet = book.add_worksheet("Data")
        sheet.write(1, 1, "Pump report")
        sheet.write_row(3, 1, ["Time", "System", *NAMES])
        for row, (system, time, values) in enumerate(readings, 4):
            sheet.write_row(row, 1, [time.replace(tzinfo=None), system, *values.values()])
    return path


def rounded(readings):
    """A workbook stores 16 digits."""
    return [(s, t, {name: round(x, 9) for name, x in v.items()}) for s, t, v in readings]


def verdicts(path):
    monitor, lines = SystemMonitor("pump", Settings()), []
    for chunk in Log([path], InputSettings()):
        lines += verdict_lines(monitor.process(chunk.batches[0]))
    return lines


def test_every_format_gives_the_same_verdicts(save, tmp_path):
    readings = rounded(plant(400, ["pump"]))
    readings[380][2]["flow"] = 90.0
    reference = verdicts(save(samples.wide(readings)))
    assert json.loads(reference[380])["score"] > 1
    for write in TEXT_FORMATS:
        assert verdicts(save(write(readings))) == reference, write.__name__
    for write in parquet, workbook:
        assert verdicts(write(readings, tmp_path / write.__name__)) == reference


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_a_log_of_many_blocks_reads_exactly(write, save, small_blocks):
    assert read(save(write(plant())))[0] == expected(plant())


@pytest.mark.parametrize("write", [parquet, workbook])
def test_a_binary_file_of_many_blocks_reads_exactly(write, tmp_path, small_blocks):
    readings = rounded(plant())
    assert read(write(readings, tmp_path / "[any] name"))[0] == expected(readings)


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_a_log_that_is_newest_first_is_reversed(write, save, small_blocks):
    rows, notes = read(save(write(plant()[::-1])))
    assert by_system(rows) == by_system(expected(plant()))
    assert "newest first" in notes


@pytest.mark.parametrize("write", IN_ORDER)
def test_duplicate_late_and_far_future_readings_keep_their_place(write, save, small_blocks):
    readings = plant(20, ["pump"])
    future = ("pump", samples.START.replace(year=2200), readings[0][2])
    readings = [*readings[:9], readings[8], readings[2], *readings[9:15], future, *readings[15:]]
    assert read(save(write(readings)))[0] == expected(readings)


@pytest.mark.parametrize("write", TEXT_FORMATS)
def test_cutting_a_log_short_changes_no_earlier_reading(write, save):
    for count in (1, 2, 3, 17):
        assert read(save(write(plant()[:count])))[0] == expected(plant())[:count]


@pytest.mark.parametrize("write", [samples.long, samples.line_protocol, samples.contract_in_parts])
def test_series_saved_one_after_another_are_merged(write, save, small_blocks):
    singles = sorted(samples.single_values(plant()), key=lambda value: (value[2], value[0]))
    rows, _ = read(save(write([(s, t, {name: x}) for s, t, name, x in singles])))
    assert rows == expected(plant())


def test_series_with_holes_leave_missing_values(save):
    readings = plant(6, ["pump"])
    del readings[0][2]["flow"], readings[3][2]["tilt"]
    assert read(save(samples.query_range(readings)))[0] == expected(readings)


def test_tags_whose_times_differ_can_be_rounded_to_a_given_step(save):
    readings = plant(10, ["pump"])
    jittered = [
        (s, t + timedelta(seconds=NAMES.index(name) - 1), {name: x})
        for s, t, name, x in samples.single_values(readings)
    ]
    path = save(samples.long(jittered))
    assert "input.join_seconds" in read(path, common_step=False)[1]
    assert read(path, join_seconds=60)[0] == expected(readings)


@pytest.mark.parametrize("indent", [None, 2])
def test_json_may_be_an_array_or_run_over_lines(indent, save, small_blocks):
    records = [json.loads(record) for record in samples.contract(plant())]
    assert read(save(json.dumps(records, indent=indent)))[0] == expected(plant())
    assert read(save([json.dumps(r, indent=indent) for r in records]))[0] == expected(plant())
    answer = json.loads(samples.query_range(plant())[0])
    assert read(save(json.dumps(answer, indent=indent)))[0] == expected(plant())


def test_a_bad_line_is_skipped_and_counted_with_its_place(save):
    lines = samples.contract(plant())
    rows, notes = read(save([lines[0][20:], *lines[:9], "{oops", *lines[9:]], "a.jsonl"))
    assert rows == expected(plant())
    assert re.search(r"malformed: 2 \(first at .*a.jsonl:1: ", notes)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files_and_standard_input(pack, save, tmp_path, monkeypatch, small_blocks):
    readings = plant(900)  # longer than what detection reads
    for path in save(samples.wide(readings[:200])), parquet(readings[:40], tmp_path / "p"):
        data = pack(Path(path).read_bytes())
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert read("-")[0] == read(save(data, "packed"))[0] == read(path)[0]
    data = pack("\n".join(samples.contract(readings)).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert read("-")[0] == expected(readings)


def test_a_pipe_gives_readings_before_its_end(monkeypatch, small_blocks):
    pipe = io.BytesIO("\n".join(samples.wide(plant(3000))).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(pipe))
    log = Log(["-"], InputSettings())
    next(iter(log))
    assert pipe.tell() < len(pipe.getvalue()) / 2
    assert log.progress is None


def test_progress_rises_to_one(save, small_blocks):
    log = Log([save(samples.wide(plant(400)))], InputSettings())
    shares = [log.progress for _ in log]
    assert shares == sorted(shares)
    assert shares[0] < 0.2 < shares[-1] == 1


def test_files_that_continue_a_system_are_read_in_order_of_time(save):
    early, late = save(samples.wide(plant()[:20]), "b"), save(samples.contract(plant()[20:]), "a")
    assert read(early, late)[0] == read(late, early)[0] == expected(plant())


def test_files_of_different_systems_keep_their_order(save):
    first, second = plant(9, ["b"])[4:], plant(9, ["a"])
    paths = save(samples.wide(first), "1"), save(samples.wide(second), "2")
    assert read(*paths)[0] == expected(first + second)


def test_a_file_for_each_variable_is_joined_by_time(save):
    readings = plant(9, ["default"])
    answers, tables = [], []
    for name in NAMES:
        own = [(s, t, {name: values[name]}) for s, t, values in readings]
        answers.append(save(samples.query_range(own), f"{name}.json"))
        tables.append(save([f"time,{name}", *(f"{t},{v[name]}" for _, t, v in own)], name))
    assert read(*answers)[0] == read(*tables)[0] == expected(readings)


@pytest.mark.parametrize(
    "lines",
    [
        ["a,b", "1.5,2", "3,4"],
        ["tag,value", "a,1.5", "b,2", "a,3", "b,4"],
        ['{"a": 1.5, "b": 2}', '{"a": 3, "b": 4}'],
        ["a value=1.5", "b value=2", "a value=3", "b value=4"],
    ],
)
def test_a_log_without_times_counts_seconds_across_its_files(lines, save):
    paths = [save(lines, "1"), save(lines, "2")]
    rows, notes = read(*paths)
    assert [time for _, time, _ in rows] == [f"1970-01-01T00:00:0{s}Z" for s in range(4)]
    assert [values for _, _, values in rows] == [{"a": 1.5, "b": 2}, {"a": 3, "b": 4}] * 2
    assert "No time was found" in notes
    log = Log(paths, InputSettings())
    next(iter(log))
    assert not log.timed


def test_times_beyond_64_bits_are_set_aside_by_the_monitor(save):
    lines = samples.wide(plant(40, ["pump"]))
    lines[20:20] = ["9999-12-31T00:00:00Z,pump,1,2,3", "0001-01-01T00:00:00Z,pump,1,2,3"]
    statuses = [json.loads(line)["status"] for line in verdicts(save(lines))]
    assert [row for row, status in enumerate(statuses) if status == "skipped"] == [19, 20]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "plant.csv: is empty"),
        ("\ufeff \n\n", "plant.csv: is empty"),
        ("time,flow\n", "plant.csv: has no readings"),
        ("name,note\nx,y\nz,w\n", "plant.csv: has no numeric column"),
        ("time,note\n2024-05-01,ok\n2024-05-02,ok\n", "plant.csv: has no numeric column"),
        ('{"note": "x"}\n', "plant.csv:1: the record has no numeric field"),
        ('[\n{"a": 1},\n{"a": ', "plant.csv:3: the JSON cannot be read"),
        ('{"status":"error","errorType":"timeout","error":"too slow"}', 'error "too slow"'),
        (
            gzip.compress(b"a,b\n" + b"1,2\n" * 99, mtime=0)[:-9],
            "plant.csv: is damaged or cut short",
        ),
        (b"PAR1 and no more", "plant.csv: cannot be read as Parquet"),
        (b"PK\x03\x04 and no more", "plant.csv: cannot be read as a workbook"),
        (np.random.default_rng(0).bytes(5000), "plant.csv: is neither text"),
        (",".join(["1"] * 1001), "has over 1,000 variables"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(content, message, save):
    with pytest.raises(InputError, match=message):
        read(save(content))


def test_a_missing_file_or_a_folder_fails_before_any_reading(save, tmp_path):
    for path, cause in (tmp_path / "gone.csv", "gone.csv: .*No such"), (tmp_path, "directory"):
        with pytest.raises(InputError, match=cause):
            next(iter(Log([save(samples.wide(plant())), path], InputSettings())))


def test_a_workbook_names_its_extra_and_its_other_sheets(tmp_path, monkeypatch):
    path = workbook(plant(), tmp_path / "plant.xlsx")
    assert 'and not "About" (input.sheet)' in read(path)[1]
    with pytest.raises(InputError, match='no sheet "x", only "About", "Data"'):
        read(path, sheet="x")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"rkhm-stream\[xlsx\]"):
        read(path)


def test_a_published_pump_log_reads_as_pandas_reads_it(public_data):
    path = public_data / "skab" / "valve1" / "10.csv"
    peer = pd.read_csv(path, sep=";", index_col=0, dtype=str)
    rows, _ = read(path, ignore=["anomaly", "changepoint"])
    assert [values for _, _, values in rows] == peer.iloc[:, :-2].map(float).to_dict("records")
    assert [time for _, time, _ in rows] == [f"{t.replace(' ', 'T')}Z" for t in peer.index]


@pytest.mark.parametrize("level", [1, 5])
def test_bzip2_is_read_at_any_level(level, save):
    path = save(samples.wide(plant()))
    assert read(save(bz2.compress(Path(path).read_bytes(), level), "packed"))[0] == read(path)[0]


def test_a_table_loads_no_other_formats_reader_and_no_http_client(save):
    code = "import sys; from rkhm_stream.cli import main; main(standalone_mode=False)"
    command = [sys.executable, "-c", f"{code}; print(*sys.modules)", "replay"]
    output = subprocess.check_output([*command, save(samples.wide(plant()))], text=True)
    loaded = set(output.splitlines()[-1].split())
    assert "rkhm_stream.formats.tables.delimited" in loaded
    assert not loaded & {"http.client", "rkhm_stream.formats.json_records", "fastavro"}
