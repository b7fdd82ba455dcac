import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rkhm_stream.monitor.verdicts import Culprit
from rkhm_stream.phrases import against_band, amount, short_names

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
CONTAINER = "container_memory_rss{id=/kubepods/%s,image=example/shop:1.2,pod=shop-%s}"


@pytest.mark.parametrize(
    "expected",
    [
        {
            "node_disk_discards_merged_total{device=vda,job=node}": "merged_total{device=vda}",
            "node_disk_discards_merged_total{device=vdb,job=node}": "merged_total{device=vdb}",
            "node_disk_discards_now{device=vda,job=node}": "now{device=vda}",
        },
        {"Plant.North.Pump3.FT101.PV": "FT101", "Plant.North.Pump3.Motor.Amps.PV": "Motor.Amps"},
        {"cpu_seconds_total{cpu=0,mode=idle}": "cpu_seconds_total{cpu=0}"}
        | {"cpu_seconds_total{cpu=1,mode=idle}": "cpu_seconds_total{cpu=1}"},
        {
            "reactor inlet temperature 1": "temperature 1",
            "reactor inlet temperature 2": "temperature 2",
        },
        {'rate(a_total{x="1"}[5m]){job=n}': 'rate(a_total{x="1"}[5m])', "up{job=n}": "up"},
        {"hits{job=a,path=/{id},x}": "hits{path=/{id},x}", "hits{job=a}": "hits"},
        {
            CONTAINER % (n * 80, n): f"container_memory_rss{{image=example/shop:1.2,pod=shop-{n}}}"
            for n in "ab"
        }
        | {"up": "up"},
    ],
)
def test_names_lose_what_all_share_and_keep_what_tells_them_apart(expected):
    assert short_names(expected) == expected


@pytest.mark.parametrize(
    "names",
    [[], ["node_load1{job=node}"], ["flow_inlet", "flow_outlet"], ["errors{code=500}", "load"]],
)
def test_names_that_are_short_or_share_nothing_stay_whole(names):
    assert list(short_names(names).values()) == names


@seeded
@given(st.lists(st.lists(st.sampled_from(["abc", "x" * 90, "_", "{k=", ",j=", "}"])).map("".join)))
def test_different_names_stay_different(names):
    short = short_names(filter(None, names))
    assert len(set(short.values()) - {""}) == len(set(names) - {""})


@pytest.mark.parametrize(
    ("value", "resolution", "name", "rate", "text"),
    [
        (570_800_000, 2e6, "memory_bytes{job=node}", False, "570.8 MB"),
        (999_999, 1e5, "memory_bytes", False, "1 MB"),
        (2_500_000, math.nan, "net.bytes_recv", True, "2.5 MB/s"),
        (2_500_000, 0, "rate(sent_bytes_total[5m]){job=node}", False, "2.5 MB/s"),
        (2_500_000, 0, "used_bytes / all_bytes", False, "2.5M"),
        (0.961, 0.2, "node_cpu_seconds_total{mode=user}", True, "96%"),
        (0.961, 0.2, "request_seconds_sum", True, "961 ms/s"),
        (1234, 2000, "request_seconds_count", True, "1.2k/s"),
        (1234, 2000, "size_bytes_bucket{le=10}", True, "1.2k/s"),
        (127_000, 0, "netstat_IpExt_InOctets", True, "127 kB/s"),
        (1500, 1000, "latency_ms", False, "1.5 s"),
        (5400, 1000, "lag_seconds", False, "1.5 h"),
        (1_797_729_916.9, 20, "node_time_seconds", False, "1,797,729,917 s"),
        (41.27, 5, "disk.used_percent", False, "41.3%"),
        (3.04, 700, "flow", False, "3"),
        (-0.0, 1, "wait_seconds", False, "0 s"),
        (math.nan, 1, "flow", False, "missing"),
    ],
)
def test_numbers_are_written_as_people_say_them(value, resolution, name, rate, text):
    assert amount(value, resolution, name, rate) == text


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.floats())
def test_a_number_reads_back_as_itself(value, resolution):
    number, prefix = re.fullmatch(r"(\S+) (\w?)B", amount(value, resolution, "bytes")).groups()
    read = float(number.replace(",", "")) * 1000 ** " kMGTP".index(prefix or " ")
    assert read == pytest.approx(value, rel=0.05) or abs(value) > 1e308


@pytest.mark.parametrize(
    ("value", "low", "high", "words"),
    [
        (12.134567, 31.123456, 32.912345, "12.1, expected 31.1 to 32.9"),
        (570_800_000, 1200, 4100, "571M, expected 1.2k to 4.1k"),
        (1e9 + 7, 1e9 - 1, 1e9 + 1, "1,000,000,007, expected 999,999,999 to 1,000,000,001"),
        (3e-6, 1.234e-6, 1.5e-6, "3e-06, expected 1.23e-06 to 1.5e-06"),
        (1e300, 0, 0, "1e+300, expected 0"),
        (1e300, 31, 33, "1e+300, expected 32"),
        (0.024331, -2e-14, 2e-14, "0.0243, expected 0"),
        (32, 31, 33, "32, expected 31 to 33, but its pattern was unusual"),
        (33.01, 31, 33, "33, expected 31 to 33, but its pattern was unusual"),
        (5, math.nan, math.nan, "5"),
        (math.nan, 31, 33, "missing, expected 31 to 33"),
    ],
)
def test_a_value_is_told_against_its_band_with_the_digits_that_matter(value, low, high, words):
    culprit = Culprit("x", 2, value, (low + high) / 2, low, high)
    assert against_band(culprit, past=True) == f"x was {words}"


def test_the_unit_comes_from_the_full_name_whatever_is_shown():
    culprit = Culprit("disk_written_bytes_total", 9, 5.708e8, 3e6, 2.1e6, 4e6, rate=True)
    assert against_band(culprit, "written") == "written is 571 MB/s, expected 2.1 to 4 MB/s"
