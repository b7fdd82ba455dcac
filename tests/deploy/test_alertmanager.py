"""A real Alertmanager on the shipped settings, with no Prometheus."""

import json

from tests.brokers import noida, wait_for
from tests.deploy.alerting import alertmanager_alone, notifications
from tests.deploy.test_paging import DAY, HEALTHY, recent
from tests.deploy.tools import passes
from tests.kafka.site import Site
from tests.kafka.streams import plant


def test_alerts_wait_for_it_are_kept_alive_and_resolve(tmp_path, caplog):
    def statuses(system):
        return [alert["status"] for alert in notifications(messages, system=system, kind="anomaly")]

    with (
        noida(tmp_path) as broker,
        Site(broker, tmp_path) as site,
        alertmanager_alone(tmp_path) as (alertmanager, messages),
    ):
        lasting = recent("lasting", HEALTHY + 100, [(HEALTHY, HEALTHY + 5)])
        site.send(plant("old", HEALTHY + 5, [(HEALTHY, HEALTHY + 5)], lasting[0]["time"] - DAY))
        site.send(recent("spike", HEALTHY + 100, [(HEALTHY, HEALTHY + 1)]))
        site.send(lasting[: HEALTHY + 5])
        options = [
            f"url=http://me:hush-hush@{alertmanager.address}",
            "hold_seconds=4",
            "labels.env=test",
        ]
        member = site.start(*(f"service.alertmanager.{option}" for option in options))
        member.await_readings(3 * HEALTHY + 110)
        wait_for(lambda: member.metric("rkhm_alertmanager_failures_total"), "a failed request")

        with alertmanager:
            wait_for(lambda: statuses("spike") == ["firing", "resolved"], "the spike to resolve")
            wait_for(lambda: statuses("lasting"), "the page")
            site.send(recent("last", HEALTHY + 100, [(HEALTHY, HEALTHY + 1)]))
            assert statuses("lasting") == ["firing"]
            site.send(lasting[HEALTHY + 5 :])
            member.await_readings(4 * HEALTHY + 305)
            member.stop()
            wait_for(lambda: statuses("last"), "the spike of a member that has stopped")
            wait_for(lambda: statuses("lasting") == ["firing", "resolved"], "it to resolve")

        page = notifications(messages, system="lasting", kind="anomaly")[0]
        published = next(a for a in site.messages(site.alerts) if a["system"] == "lasting")
        assert page["path"] == "/pager"
        assert page["labels"] == {
            "alertname": "RkhmAnomaly", "job": "rkhm-stream", "env": "test", "severity": "critical",
            "system": "lasting", "kind": "anomaly", "variable": "flow",
        }  # fmt: skip
        assert page["annotations"]["summary"] == f"lasting: {published['summary']}"
        assert not statuses("old")
        assert caplog.text.count("takes no alerts") == 1
        assert "hush-hush" not in caplog.text


def test_an_outage_holds_back_the_tickets_for_members_of_its_own_namespace_only(tmp_path):
    def fire(name, namespace):
        labels = [f"alertname={name}", "job=rkhm-stream", f"namespace={namespace}"]
        passes("amtool", url, "alert", "add", *labels)

    def held_back():
        found = passes("amtool", url, "alert", "query", "--inhibited", "--output=json")
        return {alert["labels"]["namespace"] for alert in json.loads(found)}

    with alertmanager_alone(tmp_path) as (alertmanager, messages), alertmanager:
        url = f"--alertmanager.url=http://{alertmanager.address}"
        fire("RkhmDown", "staging")
        fire("RkhmMemberDown", "staging")
        fire("RkhmMemberDown", "live")
        wait_for(lambda: notifications(messages, alertname="RkhmDown"), "the outage")
        assert wait_for(held_back, "a ticket to be held back") == {"staging"}
