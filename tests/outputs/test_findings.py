import pytest

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.monitor.verdicts import Culprit
from rkhm_stream.outputs.findings import MOST_INCIDENTS, Findings
from rkhm_stream.outputs.sentences import explanation
from rkhm_stream.outputs.summary import summary
from rkhm_stream.outputs.wording import Clock, ShortNames
from rkhm_stream.outputs.writer import Ending
from rkhm_stream.settings import Settings
from tests.outputs.made_up import HOST, alert, law, verdicts


def test_of_very_many_incidents_all_are_counted_and_the_worst_and_the_open_are_kept():
    monitor, findings = SystemMonitor("pump", Settings()), Findings()
    findings.begin(monitor)
    count = 3 * MOST_INCIDENTS
    closed = [
        alert(n, end, score=2.0 + n * 7 % count) for n in range(count) for end in (None, n + 1)
    ]
    findings.add(verdicts([[1, 2]], alerts=(*closed, alert(count, score=1.5))))
    kept = findings.incidents(3)["pump"]
    assert sorted(incident.score for incident in kept) == [1.5, count, count + 1]
    text = summary(findings, Ending(["log.csv"], {"pump": monitor}, [], Clock("UTC")))
    assert "3,001 anomaly alerts in" in text
    assert "Most often blamed: flow (3,001 times)." in text
    assert "--alerts FILE writes them all" in text


def test_a_host_s_summary_has_short_names_spoken_numbers_and_its_laws():
    monitor, findings = SystemMonitor("pump", Settings()), Findings()
    findings.begin(monitor)
    culprits = (
        Culprit(HOST[0], 9, 570_800_000, 3e8, 2.8e8, 3.2e8),
        Culprit(HOST[2], 8, 1234, 300, 0, 1100, rate=True),
    )
    findings.add(verdicts([[1] * 4], HOST, alerts=(alert(variables=culprits),)))
    laws = {"pump": [law(HOST[1], tuple(HOST[2:]))]}
    text = summary(findings, Ending(["log.csv"], {"pump": monitor}, [], Clock("UTC"), {}, laws))
    assert "  memory_Active_bytes was 571 MB, expected 280 to 320 MB\n" in text
    assert "  disk_discards_merged_total{device=vda} was 1.2k/s, expected 0 to 1.1k/s\n" in text
    assert "  disk_discards_total{device=vda} follows disk_discards_merged_total{" in text
    assert f"memory_Active_bytes stands for {HOST[0]}." in text


OFF, INSIDE = Culprit("flow", 3, 12, 32, 31, 33), Culprit("level", 3, 40, 40, 39, 41)
TOLD = "flow was 12, expected 31 to 33"
JOB = ", as a regular job has not run"


@pytest.mark.parametrize(
    ("culprits", "own", "sentences"),
    [
        ((OFF,), "flow is 12, expected 31 to 33", [TOLD]),
        ((INSIDE, OFF), "level is stuck at 40", ["level is stuck at 40", TOLD]),
        ((OFF,), "flow is 12, expected 31 to 33; flow left speed", [TOLD, "flow left speed"]),
        ((OFF,), f"flow is 12, expected 31 to 33{JOB}", [TOLD + JOB]),
        ((OFF,), f"flow is 12, expected 31 to 33{JOB}; flow left", [TOLD + JOB, "flow left"]),
    ],
)
def test_an_alert_s_own_words_are_kept_where_they_say_more(culprits, own, sentences):
    incident, monitor = alert(variables=culprits, summary=own), SystemMonitor("pump", Settings())
    assert explanation(incident, ShortNames(()), monitor) == sentences
