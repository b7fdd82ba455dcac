import json

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from rkhm_stream import Monitor
from tests.formats.samples import read

ROWS = [(1715587200, 1.5, True), (1715587260, 2.5, False)]
WRITERS = {
    "csv": ["time,flow,on", *(f"{t},{x},{on}" for t, x, on in ROWS)],
    "german csv": [
        "time;flow;on",
        *(f"{t};{x};{'WAHR' if on else 'FALSCH'}" for t, x, on in ROWS),
    ],
    "yes and no": ["time,flow,on", *(f"{t},{x},{'Yes' if on else 'No'}" for t, x, on in ROWS)],
    "long": [
        "time,tag,value",
        *(f"{t},flow,{x}\n{t},on,{'on' if on else 'off'}" for t, x, on in ROWS),
    ],
    "json": [json.dumps({"time": t, "flow": x, "on": on}) for t, x, on in ROWS],
    "values": [json.dumps({"time": t, "values": {"flow": x, "on": on}}) for t, x, on in ROWS],
    "line protocol": [f"flow value={x} {t}\non value={str(on)[0]} {t}" for t, x, on in ROWS],
    "telegraf": [
        json.dumps({"name": name, "fields": {"value": value}, "timestamp": t})
        for t, x, on in ROWS
        for name, value in (("flow", x), ("on", on))
    ],
}


def values(path, **settings):
    return [own for _, _, own in read(path, **settings)[0]]


@pytest.mark.parametrize("form", [*WRITERS, "parquet", "xlsx"])
def test_a_boolean_is_0_or_1_unless_the_setting_leaves_it_out(form, save):
    path = save(WRITERS.get(form, ""))
    if form == "parquet":
        pl.DataFrame(ROWS, ["time", "flow", "on"], orient="row").write_parquet(path)
    elif form == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate([("time", "flow", "on"), *ROWS]):
                sheet.write_row(number, 0, row)
    assert values(path) == [{"flow": 1.5, "on": 1}, {"flow": 2.5, "on": 0}]
    assert values(path, booleans=False) == [{"flow": 1.5}, {"flow": 2.5}]


def test_off_beside_numbers_or_other_states_is_no_boolean(save):
    path = save(["flow,mode,valve", "1.5,off,on", "Off,heat,unavailable", "2.5,on,off"])
    assert values(path) == [{"flow": 1.5, "valve": 1}, {}, {"flow": 2.5, "valve": 0}]


def test_a_table_may_hold_nothing_but_booleans(save):
    assert values(save(["a,b", "true,false", "false,"])) == [{"a": 1, "b": 0}, {"a": 0}]


def test_the_python_monitor_takes_booleans():
    monitor = Monitor()
    for on in True, False, True:
        assert monitor.observe({"flow": 1.5, "on": on})["variables"]["on"]["value"] == on
    assert "score.on" in monitor.observe_many(pd.DataFrame({"flow": [1.0], "on": [True]}))
    with pytest.warns(UserWarning, match='"on" holds no number'):
        verdict = Monitor(settings={"input": {"booleans": False}}).observe({"a": 1.5, "on": True})
    assert list(verdict["variables"]) == ["a"]
