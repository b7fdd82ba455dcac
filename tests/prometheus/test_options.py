import pytest

from rkhm_stream.errors import InputError
from rkhm_stream.prometheus.steps import steps
from rkhm_stream.readings import SECOND, iso_time
from tests.replay.logs import replay

NOW = 1_740_816_042 * SECOND  # 2025-03-01T08:00:42Z


@pytest.mark.parametrize(
    ("since", "until", "step", "first", "last", "count"),
    [
        ("7d", None, "1m", "02-22T08:01:00", "03-01T08:00:00", 7 * 1440),
        ("1h30m", "1h", "15", "03-01T06:30:45", "03-01T07:00:30", 120),
        ("2025-03-01 08:00", "2099-01-01", "1h", "03-01T07:00:00", "03-01T08:00:00", 2),
        ("1740816040", None, "500ms", "03-01T08:00:40", "03-01T08:00:42", 5),
    ],
)
def test_steps_lie_on_round_times_within_the_range(since, until, step, first, last, count):
    times = steps(since, until, step, NOW, "Europe/Berlin")
    assert (iso_time(times[0]), iso_time(times[-1])) == (f"2025-{first}Z", f"2025-{last}Z")
    assert len(times) == count


@pytest.mark.parametrize(
    ("since", "until", "step", "message"),
    [
        ("7", None, "1m", "--since takes a duration"),
        ("7 days", None, "1m", "--since takes a duration"),
        ("7d", "-1d", "1m", "--until takes a duration"),
        ("7d", None, "0s", "--step takes a duration"),
        ("7d", None, "1M", "--step takes a duration"),
        ("1d", "2d", "1m", "No step of 1m lies between"),
    ],
)
def test_a_bad_range_names_its_option(since, until, step, message):
    with pytest.raises(InputError, match=message):
        steps(since, until, step, NOW, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either a LOG"),
        (["log.csv", "--prometheus", "", "--query", "up"], "Give either a LOG"),
        (["log.csv", "--since", "1d"], "go with --prometheus"),
        (["--prometheus", ""], "needs a query"),
        (["--prometheus", "", "--query", "up"], "takes a URL"),
        (["--prometheus", "file:///log.csv", "--query", "up"], "takes a URL"),
    ],
)
def test_options_that_do_not_fit_together_are_refused(arguments, message):
    assert message in replay(*arguments, status=2).stderr
