import pytest

from rkhm_stream.errors import InputError
from tests.formats.samples import read

TIMES = ["2024-05-13T08:00:00Z", "2024-05-13T13:30:00Z", "2024-05-14T00:00:00Z"]
VALUES = [{"flow": 31.5, "speed": 1200}, {"flow": -0.25, "speed": 980}, {"flow": 7, "speed": 1500}]
CLEAN = [("default", time, values) for time, values in zip(TIMES, VALUES, strict=True)]
A, B, C = TIMES
ROWS = f"{A},31.5,1200\n{B},-0.25,980\n{C},7,1500\n"
TABLE = "time,flow,speed\n" + ROWS

SAVED = {
    "semicolons and decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "bars": TABLE.replace(",", " | "),
    "spaces": TABLE.replace(",", " "),
    "aligned": TABLE.replace(",", "   ").replace("T", " "),
    "windows line ends": TABLE.replace("\n", "\r\n"),
    "old mac line ends": TABLE.replace("\n", "\r"),
    "no last line end": TABLE.strip(),
    "declared separator": "\ufeffsep=,\n" + TABLE,
    "title": "Pump 7, May 2024\n\n" + TABLE,
    "padded preamble": "Exported,2024-05-20,\nRows,3,\n,,\n" + TABLE,
    "comments": "# logger 2.1\n" + TABLE + "# end\n",
    "group names": ",Pump,Pump\n" + TABLE,
    "units": "time,flow,speed\nUTC,m3/h,1/min\n" + ROWS,
    "descriptions": "time,flow,speed\n,Feed water,Main shaft\n" + ROWS,
    "a logger's rows": '"TOA5","st","1234"\ntime,flow,speed\nTS,Litres,Turns\n,Smp,Avg\n' + ROWS,
    "rates in cells": TABLE.replace("1200", "1.2K req/s").replace("1500", "1.5K req/s"),
    "empty rows": TABLE.replace("980\n", "980\n\n,,\n  \n") + ",,\n",
    "trailing empty columns": TABLE.replace("\n", ",,\n"),
    "trailing separator in the rows alone": "time,flow,speed\n" + ROWS.replace("\n", ",\n"),
    "totals": TABLE + "Total,38.25,3680\n",
    "repeated header": TABLE.replace("980\n", "980\ntime,flow,speed\n"),
    "letter case and spaces": " TIME , flow , speed \n" + ROWS.replace(",", " , "),
    "row numbers": f",time,flow,speed\n0,{A},31.5,1200\n1,{B},-0.25,980\n2,{C},7,1500\n",
    "text": f'time,note,flow,speed\n{A},"a,\n""b""",31.5,1200\n{B},5" pipe,-0.25,980\n{C},,7,1500',
    "grouped thousands": TABLE.replace("1200", '"1,200"').replace("1500", '"1,500"'),
    "points for thousands": f"time;flow;speed\n{A};31,5;1.200\n{B};-0,25;980\n{C};7;1.500\n",
    "typographic minus": TABLE.replace("-0.25", "\N{MINUS SIGN}0.25"),
    "units in cells": f"Time,flow,speed\n{A},31.5%,1200 ms\n{B},-0.25%,980 ms\n{C},7%,1.5 s\n",
    "counts in cells": TABLE.replace("1200", "1.20 K").replace("1500", "1.50 K"),
    "a row for each value": "time,flow,speed\n"
    + "".join(f"{t},{v['flow']},\n{t},,{v['speed']}\n" for _, t, v in CLEAN),
    "old grafana": "sep=;\nSeries;Time;Value\n"
    + "".join(f'"{n}";{t};{v[n]}\n' for n in ("flow", "speed") for _, t, v in CLEAN),
    "long without a header": "".join(f"{t},{n},{v[n]}\n" for _, t, v in CLEAN for n in v),
    "historian": "TagName,DateTime,Value,Quality,Unit\n"
    + "".join(f"{n},{t},{v[n]},Good,x\n" for _, t, v in CLEAN for n in v).replace("w", "W", 1)
    + f"mode,{C},Auto 2,Good,x\nlevel,{C},0,Bad,x\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_another_way_reads_as_the_clean_one(way, save):
    assert read(save(SAVED[way]))[0] == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_common_encodings_need_no_setting(encoding, save):
    rows, _ = read(save(TABLE.replace("flow", "débit €").replace(",", "\t"), encoding=encoding))
    assert rows[0][2] == {"débit €": 31.5, "speed": 1200}


def test_another_code_page_is_pointed_out_and_can_be_set(save):
    path = save(TABLE.replace("flow", "расход"), encoding="cp1251")
    assert "input.encoding" in read(path)[1]
    assert "расход" in read(path, encoding="cp1251")[0][0][2]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", "13/05/2024 08:00|13/05/2024 13:30|14/05/2024"),
        ("time", "5/13/2024 8:00:00 AM|5/13/2024 1:30:00 PM|5/14/2024 12:00:00 AM"),
        ("Zeit", "13.05.24 08:00:00|13.05.24 13:30:00|14.05.24 00:00:00"),
        ("time", "24-05-13 08:00|24-05-13 13:30|24-05-14 00:00"),
        ("when", "13-May-24 08:00:00|13-MAY-24 13:30:00|13-May-24 24:00:00"),
        ("time", "Mon, 13 May 2024 08:00:00 GMT|May 13, 2024 1:30 pm|14. Mai 2024 00:00"),
        ("time", "2024/05/13 10:00 +02:00|2024-05-13T09:30:00.000-0400|2024-05-14 02:00 CEST"),
        ("time", "20240513080000|20240513133000|20240514000000"),
        ("ts", "1715587200|1715607000|1715644800"),
        ("Time", "1715587200000|1715607000000|1715644800000"),
        ("time_ns", "1715587200000000000|1715607000000000000|1715644800000000000"),
        ("Date", "45425.3333333333|45425.5625|45426"),
        ("Date;Time", "13/05/2024;08.00.00|13/05/2024;13.30.00|14/05/2024;00.00.00"),
        ("Time;Date", "8:00 AM;2024-05-13|1:30 PM;2024-05-13|12:00 AM;2024-05-14"),
        ("Date;Time", "45425;08:00|45425;13:30|45426;00:00"),
        ("year;month;day;hour;minute", "2024;5;13;8;0|2024;5;13;13;30|2024;5;14;0;0"),
    ],
)
def test_each_spelling_of_the_times_gives_the_same_instants(header, times, save):
    rows = [f"{t};{v['flow']};{v['speed']}" for t, v in zip(times.split("|"), VALUES, strict=True)]
    assert read(save([f"{header};flow;speed", *rows]))[0] == CLEAN


def test_times_of_day_alone_run_on_past_midnight(save):
    rows, _ = read(save("time,a\n23:59:59.5,1\n00:00:01,2\n"))
    assert [time for _, time, _ in rows] == ["1970-01-01T23:59:59.500Z", "1970-01-02T00:00:01Z"]


def test_dates_that_could_be_either_ask_for_the_order(save):
    path = save("time,a\n01/02/2024 10:00,1\n01/02/2024 11:00,2\n")
    with pytest.raises(InputError, match=r"plant.csv:2: .*01/02/2024.*input.date_order"):
        read(path)
    assert read(path, date_order="dmy")[0][0][1] == "2024-02-01T10:00:00Z"
    assert read(path, date_order="mdy")[0][0][1] == "2024-01-02T10:00:00Z"


def test_a_much_later_date_or_another_file_decides_the_order(save, small_blocks):
    lines = ["time,a", *(f"{d:02}/02/2024 {h}:00,1" for d in range(1, 14) for h in range(24))]
    assert read(save(lines))[0][0][1] == "2024-02-01T00:00:00Z"
    paths = save(lines[:9], "1"), save([lines[0], lines[-1]], "2")
    assert read(*paths)[0][0][1] == "2024-02-01T00:00:00Z"


def test_an_unknown_spelling_asks_for_its_format(save):
    path = save("time,a\n2024 day 134 08h00,1\n2024 day 134 09h00,2\n")
    with pytest.raises(InputError, match=r"plant.csv:2: .*input.time_format"):
        read(path)
    assert read(path, time_format="%Y day %j %Hh%M")[0][0][1] == A


REPEATED_HOUR = [f"2024-10-27 {c}" for c in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("header", ["time,flow", "time,tag,value"])
def test_local_times_run_through_the_repeated_hour(step, header, save):
    tags = ["flow,", "speed,"] if "tag" in header else [""]
    clocks = [*REPEATED_HOUR, *(f"2024-10-27 0{h}:{m}0" for h in "456" for m in "03")]
    rows = [f"{clock},{tag}{n}" for tag in tags for n, clock in enumerate(clocks)]
    found, _ = read(save([header, *rows[::step]]), timezone="Europe/Berlin")
    assert [time[11:16] for _, time, _ in found[:5]] == [
        "23:30",
        "00:00",
        "00:30",
        "01:00",
        "01:30",
    ]
    assert [values["flow"] for _, _, values in found] == list(range(len(clocks)))


def test_a_repeated_hour_without_a_zone_is_pointed_out(save):
    assert "summer time ends" in read(save(["time,a", *(f"{t},1" for t in REPEATED_HOUR)]))[1]


def test_words_are_missing_values_and_are_counted(save):
    rows, notes = read(save(TABLE.replace("31.5", "Bad").replace("980", "Calibrating")))
    assert [values for _, _, values in rows] == [{"speed": 1200}, {"flow": -0.25}, VALUES[2]]
    assert "read as missing: 2 (first at " in notes


def test_a_placeholder_is_pointed_out_and_can_be_declared(save):
    path = save(TABLE.replace("980", "-200.0"))
    assert "input.missing=-200" in read(path)[1]
    assert read(path, missing=("-200", "n.v."))[0][1][2] == {"flow": -0.25}


def test_a_variable_that_starts_after_many_blocks_is_read(save, small_blocks):
    rows, notes = read(save(["a,b,c", *["1,,Offline"] * 300, *["1,2,3"] * 300]))
    assert [values for _, _, values in rows] == [{"a": 1}] * 300 + [{"a": 1, "b": 2, "c": 3}] * 300
    assert "as text" not in notes


def test_a_quoted_cell_may_span_blocks(save, small_blocks):
    note = '"' + "line\n" * 20 + '"'
    rows, _ = read(save(["a,note", *(f"{n},{note}" for n in range(40))]))
    assert [values for _, _, values in rows] == [{"a": n} for n in range(40)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.replace("-0.25", '"1,2,3"'), r'plant.csv:3: column "flow" holds "1,2,3".*--ignore'),
        (TABLE.replace("-0.25", "-0,25"), "plant.csv:3: the row has 4 cells"),
        (TABLE.replace(".", ",").replace(",7", ",7,0"), "plant.csv:2: the row has 4 cells"),
        ("flow\n1,5\n2,5\n", "plant.csv:2: the row has 2 cells"),
        (TABLE.replace("980", '"980'), "plant.csv:3: a quote is opened and never closed"),
        (f"time,p\n{A},2 bar\n{B},30 psi\n", 'plant.csv:3: column "p" holds "30 psi"'),
        (f'time,p\n{A},"1,200"\n{B},"1,500"\n', "plant.csv:2: .*input.decimal"),
    ],
)
def test_what_cannot_be_read_without_a_guess_is_refused_with_its_line(table, message, save):
    with pytest.raises(InputError, match=message):
        read(save(table))


def test_a_doubtful_comma_follows_the_setting_or_else_the_semicolons(save):
    path = save(f"time;p\n{A};1,200\n{B};1,500\n")
    rows, notes = read(path)
    assert (rows[0][2], "input.decimal" in notes) == ({"p": 1.2}, True)
    assert read(path, decimal="point")[0][0][2] == {"p": 1200}


def test_a_last_row_that_was_cut_off_is_skipped(save):
    rows, notes = read(save(TABLE + "2024-05-14T01:00:00Z,3"))
    assert rows == CLEAN
    assert "cut short" in notes


@pytest.mark.parametrize("column", ["System", "hostname", "Machine ID", "pump"])
def test_the_column_of_the_systems_is_found(column, save):
    names = ["1", "2"] if "ID" in column else ["east", "west"]
    lines = [f"{t},{name},{v['flow']},{v['speed']}" for _, t, v in CLEAN for name in names]
    rows, _ = read(save([f"time,{column},flow,speed", *lines]))
    assert rows == [(name, t, v) for _, t, v in CLEAN for name in names]


def test_systems_that_cannot_be_told_apart_are_pointed_out_and_can_be_named(save):
    lines = [f"{t},{line},{v['flow']}" for _, t, v in CLEAN for line in (1, 2)]
    path = save(["time,line,flow", *lines])
    assert "input.system" in read(path)[1]
    assert read(path, system="Line")[0][1] == ("2", A, {"flow": 31.5})
    with pytest.raises(InputError, match=r'no column "pump", which .* It has "time"'):
        read(path, system="pump")


def test_a_label_that_takes_turns_is_pointed_out(save):
    lines = [f"2024-05-01 00:00:0{n},{'ab'[n % 2]},{n},1" for n in range(8)]
    assert '"probe" takes turns' in read(save(["time,probe,heat,damp", *lines]))[1]


def test_columns_that_only_sound_like_roles_stay_variables(save):
    rows, _ = read(save("T,user,system,time\n20.5,3,2,0.3\n20.1,4,1,0.1\n21,3,1,0.2\n"))
    assert rows[0][2] == {"T": 20.5, "user": 3, "system": 2, "time": 0.3}


def test_repeated_names_take_their_group_or_a_number(save):
    assert list(read(save(",East,West\ntime,flow,flow\n" + ROWS))[0][0][2]) == [
        "East flow",
        "West flow",
    ]
    assert list(read(save("time,flow,flow\n" + ROWS))[0][0][2]) == ["flow", "flow (2)"]


@pytest.mark.parametrize(
    "names", [["<script>", "=1+1"], ['a"b', "x\ny"], ["^a.*$", "*"], ["101", "102"]]
)
def test_any_name_stays_as_it_is(names, save):
    header = ",".join('"' + name.replace('"', '""') + '"' for name in ["time", *names])
    assert list(read(save(f"{header}\n{ROWS}"))[0][0][2]) == names


def test_ignore_takes_globs_and_says_what_matched_nothing(save):
    rows, notes = read(save(TABLE), ignore=["SP*", "lable"])
    assert rows[0][2] == {"flow": 31.5}
    assert 'nothing to ignore under "lable"' in notes
