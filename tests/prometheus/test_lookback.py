import numpy as np
import pytest

from rkhm_stream.prometheus.lookback import without_repeats
from rkhm_stream.prometheus.variables import Variable
from rkhm_stream.readings import SECOND

MINUTE = 60 * SECOND
# A character is a minute's value, and a space has no sample. The variables n are counters.
CASES = {
    "an end": ({"a.x": "12333333  45"}, {"a.x": "123       45"}),
    "an end between two steps": ({"a.x": "1233333 "}, {"a.x": "123     "}),
    "a longer standstill": ({"a.x": "1111111111111   "}, {"a.x": "11111111        "}),
    "series that end apart": (
        {"a.x": "1222222  ", "a.y": "12333333 "},
        {"a.x": "122      ", "a.y": "123      "},
    ),
    "one of two hosts": ({"a.x": "1222222 ", "b.x": "12345678"}, {"a.x": "12      "}),
    "an end that the server has marked": ({"a.x": "12345666  "}, {}),
    "a standstill that ends": ({"a.x": "1222222223"}, {}),
    "a standstill up to the present": ({"a.x": "1222222"}, {}),
    "a host that still reports": ({"a.x": "1222222  ", "a.y": "123456789"}, {}),
    "a counter's last part of a step": (
        {"a.n": "1344444  ", "a.x": "1233333  "},
        {"a.n": "13       ", "a.x": "123      "},
    ),
    "a counter's last whole step": ({"a.n": "13555555  "}, {"a.n": "135       "}),
    "a range that ends soon after the data": (
        {"a.n": "12345677", "a.x": "21212122"},
        {"a.n": "123456  ", "a.x": "2121212 "},
    ),
    "a restart of the server": (
        {"a.n": "12333789", "a.x": "21222121"},
        {"a.n": "12   789", "a.x": "212  121"},
    ),
    "a system that is often quiet": ({"a.n": "1133557799", "a.x": "2211221122"}, {}),
    "a counter by its name": ({"a.x_total": "12345677"}, {"a.x_total": "123456  "}),
    "a service at rest": ({"a.n": "12333456", "a.x": "21000121"}, {}),
    "a process that restarts and idles": ({"a.n": "12340000123", "a.x": "21217777212"}, {}),
    "counters that pause": ({"a.n": "12333456"}, {}),
    "a host that hangs for longer": ({"a.n": "123333333345", "a.x": "212222222212"}, {}),
    "a counter that has stopped": ({"a.n": "12333333333333333333"}, {}),
}


def columns(spelled, rows):
    return {
        Variable(*name.split("."), name.endswith(".n") or None): np.array(
            [np.nan if c == " " else int(c) for c in own]
        )
        for name, text in spelled.items()
        if (own := text[rows]).strip()
    }


@pytest.mark.parametrize("size", [1, 2, 5, 7, 100])
@pytest.mark.parametrize("case", CASES)
def test_only_the_lookback_s_repeats_are_dropped_wherever_the_pages_end(case, size):
    given, changed = CASES[case]
    times = range(0, max(map(len, given.values())) * MINUTE, MINUTE)
    cuts = [slice(start, start + size) for start in range(0, len(times), size)]
    found = {name: [" "] * len(times) for name in given}
    for page, own in without_repeats((times[cut], columns(given, cut)) for cut in cuts):
        for variable, values in own.items():
            assert not np.isnan(values).all()
            for time, value in zip(page, values, strict=True):
                name = f"{variable.system}.{variable.name}"
                found[name][time // MINUTE] = " " if np.isnan(value) else f"{value:.0f}"
    assert {name: "".join(text) for name, text in found.items()} == given | changed
