import numpy as np
import pytest

from rkhm_stream.outputs import csv_file
from rkhm_stream.outputs.csv_file import CsvFile
from rkhm_stream.outputs.writer import Stretch
from rkhm_stream.readings import iso_time
from tests.outputs.made_up import NOON, verdicts, written
from tests.replay.logs import read_csv


@pytest.mark.parametrize("copy_bytes", [1, 7, 1 << 16])
def test_late_variables_widen_earlier_rows_whatever_the_names_hold(
    tmp_path, monkeypatch, copy_bytes
):
    monkeypatch.setattr(csv_file, "COPY_BYTES", copy_bytes)
    system, names = 'say "a,\nb"', ["x", 'y\n"', "z\r,"]
    batches = [verdicts([range(width)] * 2, names[:width], system) for width in (1, 2, 2, 3)]
    rows = read_csv(written(tmp_path / "out.csv", CsvFile, *batches))
    assert {row["system"] for row in rows} == {system}
    assert [[row[f"expected.{name}"] for name in names] for row in rows[::2]] == [
        ["1.0", "", ""],
        ["1.0", "2.0", ""],
        ["1.0", "2.0", ""],
        ["1.0", "2.0", "3.0"],
    ]


@pytest.mark.parametrize("block_cells", [1, 20, 1000])
def test_systems_share_the_columns_of_the_names_they_share(tmp_path, monkeypatch, block_cells):
    monkeypatch.setattr(csv_file, "BLOCK_CELLS", block_cells)
    one = verdicts([[10, 20], [30, 40], [50, 60]], "xy", "one")
    two = verdicts([[70, 80], [90, np.inf]], "zx", "two")
    stretch = Stretch([one, two], [np.array([0, 3, 4]), np.array([1, 2])])
    rows = read_csv(written(tmp_path / "out.csv", CsvFile, stretch))
    assert [(row["system"], *(row[f"expected.{name}"] for name in "xyz")) for row in rows] == [
        ("one", "11.0", "21.0", ""),
        ("two", "81.0", "", "71.0"),
        ("two", "", "", "91.0"),
        ("one", "31.0", "41.0", ""),
        ("one", "51.0", "61.0", ""),
    ]


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-1+2", "@SUM(A1)", "\t=1+1"])
def test_no_name_becomes_a_formula(tmp_path, name):
    [row] = read_csv(written(tmp_path / "out.csv", CsvFile, verdicts([[1]], [name], name)))
    assert row["system"] == f"'{name}"
    assert f"score.{name}" in row


def test_times_are_spelled_as_in_the_json_messages(tmp_path):
    times = np.array([-1, 0, NOON, NOON + 250_000_000, NOON + 1000, NOON + 1])
    batch = verdicts(np.ones((len(times), 2)), times=times)
    rows = read_csv(written(tmp_path / "out.csv", CsvFile, batch))
    assert [row["time"] for row in rows] == [iso_time(time) for time in times]
