import json
import re

import pytest
from click.testing import CliRunner

from rkhm_stream.cli import main
from rkhm_stream.errors import InputError
from tests.formats.samples import read

HOURS = range(7, 13)
CLEAN = [("default", f"2024-05-13T{h:02}:00:00Z", {"flow": h + 0.5, "speed": h * h}) for h in HOURS]


def rows(pattern, hours=HOURS, shift=0):
    return [pattern.format(h=h + shift, flow=h + 0.5, speed=h * h) for h in hours]


ISO = "2024-05-13 {h:02}:00:00,{flow},{speed}"
HEADER = "time,flow,speed"
EDGES = {
    "an offset in the name": ['"Date Time, GMT-05:00",flow,speed', *rows(ISO, shift=-5)],
    "a region in the name": ["Time (Europe/Berlin),flow,speed", *rows(ISO, shift=2)],
    "a bias in the name": ["(PDH-CSV 4.0) (Mountain Time)(420),flow,speed", *rows(ISO, shift=-7)],
    "a zone above the header": ["Time zone: UTC+3", "", HEADER, *rows(ISO, shift=3)],
    "a zone as the unit": [HEADER, "CEST,l/s,rpm", *rows(ISO, shift=2)],
    "a year above the header": [
        "Date:,13 May 2024",
        "",
        HEADER,
        *rows("13-05 {h}:00,{flow},{speed}"),
    ],
    "a later export": ["Exported: 2025-01-20", HEADER, *rows("May 13 {h:02}:00:00,{flow},{speed}")],
    "only an hour": [HEADER, *rows("13.05.2024 {h},{flow},{speed}")],
    "only an hour in ISO 8601": [HEADER, *rows("2024-05-13T{h:02},{flow},{speed}")],
    "only an hour, in digits": [HEADER, *rows("20240513{h:02},{flow},{speed}")],
    "no leading zeros": [HEADER, *rows("2024-5-13 {h}:0:0,{flow},{speed}")],
    "a time of day as a number": ["date,time,flow,speed", *rows("20240513,{h}00,{flow},{speed}")],
    "a header one cell short": ['"time","flow","speed"', *rows('"{speed}",' + ISO)],
    "times as row names": ["flow,speed", *rows(ISO)],
    "groups that span columns": ["time,Pump,", ",flow,speed", *rows(ISO)],
    "a footer": [HEADER, *rows(ISO), HEADER, ",Board: A, rev 1,Board: B, rev 2"],
    "a summary below": [HEADER, *rows(ISO), "", "figure,flow,speed", "min,7.5,49", "max,12.5,144"],
    "a marker": [HEADER, *rows(ISO)[:3], "2024-05-13 09:30:00,RESTART (2 CPU)", *rows(ISO)[3:]],
    "other columns further down": [
        *(HEADER, *rows(ISO)[:3], "speed,time,flow"),
        *rows("{speed},2024-05-13 {h}:00:00,{flow}")[3:],
    ],
    "a table for each variable": [
        *("time,flow", *rows("2024-05-13 {h}:00,{flow}"), ""),
        *("note,time,speed", *rows("x,2024-05-13 {h}:00,{speed}")),
    ],
    "a time for each variable": [
        *("flow,,speed,", *rows("2024-05-13 {h}:00,{flow},2024-05-13 {h}:00,{speed}")),
    ],
}


@pytest.mark.parametrize("edge", EDGES)
def test_a_tables_edges_change_no_reading(edge, save):
    found = read(save(EDGES[edge]))[0]
    assert found == CLEAN


def test_times_without_a_year_run_into_the_next(save):
    path = save(["# since 2023-12-31", "time,a", "31.12. 23:00,1", "01.01. 00:00,2"])
    assert [time[:13] for _, time, _ in read(path)[0]] == ["2023-12-31T23", "2024-01-01T00"]


def test_a_tag_of_a_later_table_keeps_apart_from_its_namesake(save):
    first = ["time,field,value,measurement", *rows("2024-05-13 {h}:00,used,{flow},mem")]
    second = ["time,field,value,measurement,path", *rows("2024-05-13 {h}:00,used,{speed},disk,/")]
    assert read(save(first + second))[0][0][2] == {"used": 7.5, "used{measurement=disk}": 49}


def test_a_table_far_down_must_continue_the_first(save, small_blocks):
    first = ["time,a", *(f"{1715587200 + k},1" for k in range(200))]
    assert len(read(save([*first, "time,a,b", "1715587400,1,2", "1715587401,1,2"]))[0]) == 202
    second = ["time,b,c", *(f"{1715587200 + k},2,3" for k in range(200))]
    with pytest.raises(InputError, match=r"plant.csv:203: .*Split the file there"):
        read(save(first + second))
    assert len(read(save(first, "1"), save(second, "2"))[0]) == 200


@pytest.mark.parametrize(
    "lines",
    [
        ["Host a", "", "07:00:00  CPU  %user  %idle", *rows("{h:02}:10:00  all  {flow}  {speed}")],
        rows("cpu: user idle\n {flow} {speed}\n\ndisk reads writes\nsda {speed} {flow}\n"),
        [
            "A,name,user,idle,steal",
            *rows("Z,T{h},{h}:00:00\nA,T{h},{flow},{speed},0\nM,T{h},{speed},1"),
        ],
    ],
)
def test_a_printout_is_refused_with_the_way_to_a_table(lines, save):
    with pytest.raises(InputError, match="sadf -d"):
        read(save(lines))


@pytest.mark.parametrize(
    ("spelling", "pattern", "first"),
    [
        ("13_05_24 at {h}h", "%d_%m_%y at %Hh", "2024-05-13T07:00:00Z"),
        ("day 134 {h}h00", "day %j %Hh%M", "2000-05-13T07:00:00Z"),
        ("{h}h00m", "%Hh%Mm", "1970-01-01T07:00:00Z"),
        ("2024_05_13 {h}h00m00s5", "%Y_%m_%d %Hh%Mm%Ss%f", "2024-05-13T07:00:00.500Z"),
    ],
)
def test_any_pattern_of_strptime_spells_a_time(spelling, pattern, first, save):
    path = save(["time\tflow", *rows(spelling + "\t{flow}")])
    with pytest.raises(InputError, match=r"input\.time_format"):
        read(path)
    assert read(path, time_format=pattern)[0][0][1] == first


def test_a_pattern_that_does_not_fit_puts_no_time_in_1678(save):
    path = save([HEADER, *rows("13/05/24 {h}:00,{flow},{speed}")])
    with pytest.raises(InputError, match=r"does not fit input.time_format.*%y"):
        read(path, time_format="%d/%m/%Y %H:%M")


def replay(path, *options):
    result = CliRunner().invoke(main, ["replay", path, *options])
    return result.exit_code, " ".join(result.output.split())


NONSENSE = {
    "no later than one before": [
        "time,a",
        *(f"{1715587200 + k * 37 % 100},{k}" for k in range(100)),
    ],
    "have the time of another": ["time,a", *(f"{1715587200 + k // 2},{k / 7}" for k in range(100))],
    "outside the years": ["time,a", *(f"0024-05-13 {h}:00,{h}" for h in HOURS)],
    "alternates between 3 levels": [
        "time,a",
        *(f"{1715587200 + k},{k % 3 * 100 + k * k % 7 / 7}" for k in range(60)),
    ],
    "Most records are like this": [
        json.dumps({"time": "noon" if k else 1, "a": k}) for k in range(9)
    ],
}


@pytest.mark.parametrize("cause", NONSENSE)
def test_a_result_that_cannot_be_right_ends_with_status_2_and_writes_nothing(cause, save, tmp_path):
    out = tmp_path / "out.csv"
    path = save(NONSENSE[cause])
    status, message = replay(path, "--out", str(out))
    assert (status, cause in message, out.exists()) == (2, True, False)
    ways_out = re.findall(r"--set '([^']+)'", message)
    assert bool(ways_out) == cause.startswith(("have the time", "alternates"))
    for way_out in ways_out:
        assert replay(path, "--set", way_out)[0] == 0


def test_readings_that_the_state_has_seen_or_that_came_twice_are_no_nonsense(save, tmp_path):
    lines = [f"{1715587200 + k},{k % 2}" for k in range(100)]
    state = ("--state", str(tmp_path / "state"))
    assert replay(save(["time,a", *lines[:90], *lines[:90]]), *state)[0] == 0
    assert replay(save(["time,a", *lines]), *state)[0] == 0


def test_a_huge_header_is_refused_unless_its_columns_are_ignored(save):
    names = ["flow", *(f"v{n}" for n in range(20_000))]
    path = save([",".join(names), ",".join(["1.5"] * len(names))])
    with pytest.raises(InputError, match=r"20,001 columns.*input\.ignore"):
        read(path)
    assert read(path, ignore=["v*"])[0][0][2] == {"flow": 1.5}


@pytest.mark.parametrize("line", ["1715587200,s{},1.5", '{{"system": "s{}", "flow": 1.5}}'])
def test_a_flood_of_systems_is_refused_unless_the_limit_is_raised(line, save):
    path = save(["time,system,flow"] * ("{{" not in line) + [line.format(n) for n in range(101)])
    with pytest.raises(InputError, match=r"over 100 systems.*input\.max_systems"):
        read(path, max_systems=100)
    assert len(read(path, max_systems=101)[0]) == 101
