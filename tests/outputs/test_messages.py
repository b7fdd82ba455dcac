import json

import numpy as np

from rkhm_stream.monitor.verdicts import Status
from rkhm_stream.outputs.messages import alert_message, verdict_lines, verdict_message
from tests.outputs import made_up


def test_a_verdict_has_the_documented_fields():
    verdicts = made_up.verdicts([[1.0], [31.0]], ["flow"])
    flow = {"value": 31, "expected": 32, "low": 29, "high": 35, "error": 0.5, "score": 0.125}
    expected = {
        "system": "pump",
        "time": "2024-05-01T12:00:01Z",
        "status": "ok",
        "score": 0.25,
        "alert": False,
        "variables": {"flow": flow},
    }
    assert verdict_message(verdicts, -1) == expected
    assert json.loads(verdict_lines(verdicts)[1]) == expected


def test_what_json_cannot_spell_is_null():
    verdicts = made_up.verdicts(
        [[1.0, 2.0]],
        status=np.array([Status.WARMING], np.uint8),
        score=np.array([np.nan]),
        error=np.array([[np.inf, np.nan]]),
    )
    message = verdict_message(verdicts, 0)
    assert (message["status"], message["score"]) == ("warming", None)
    assert [variable["error"] for variable in message["variables"].values()] == [None, None]
    assert alert_message(made_up.alert(score=np.nan))["score"] is None


def test_a_variable_that_appears_later_in_the_batch_leaves_earlier_messages_alone():
    alone = made_up.verdicts([[1.0]], ["flow"])
    together = made_up.verdicts([[1.0, np.nan], [2.0, 3.0]])
    assert verdict_lines(together)[0] == verdict_lines(alone)[0]
    assert list(verdict_message(together, 1)["variables"]) == ["flow", "pressure"]


def test_an_alert_is_firing_until_it_has_an_end():
    firing, resolved = (alert_message(made_up.alert(ended=end)) for end in (None, 60))
    assert (firing["state"], firing["ended"]) == ("firing", None)
    assert (resolved["state"], resolved["ended"]) == ("resolved", "2024-05-01T12:01:00Z")
    assert firing["variables"] == [
        {"name": "flow", "score": 3.5, "value": 12, "expected": 32, "low": 31.1, "high": 32.9}
        | {"rate": False}
    ]
