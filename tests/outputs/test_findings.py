from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.findings import MOST_INCIDENTS, Findings
from rkhm_stream.outputs.summary import summary
from rkhm_stream.outputs.wording import Clock
from rkhm_stream.outputs.writer import Ending
from rkhm_stream.settings import Settings
from tests.outputs.made_up import alert, verdicts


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
    assert "3,001 incidents" in text
    assert "Most often blamed: flow (3,001 times)." in text
    assert "--alerts FILE writes them all" in text
