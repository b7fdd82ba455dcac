"""From a producer, through a broker, the service, Prometheus and Alertmanager, to a webhook."""

import json
import re
import time

import pytest

from tests.brokers import noida, tansu, wait_for
from tests.deploy.alerting import alerting
from tests.deploy.tools import DASHBOARD, passes
from tests.kafka.site import Site
from tests.kafka.streams import plant

HEALTHY = 700  # readings before a fault
DAY = 86_400


def recent(system, count, faults):
    return plant(system, count, faults, start=int(time.time()) - count)


def alerts_of(system, metric="rkhm_alerts_total"):
    return f'{metric}{{system="{system}", kind="anomaly", variable="flow"}}'


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """A first start on a topic that holds incidents of three days ago, one of them never closed."""
    folder = tmp_path_factory.mktemp("paging")
    with noida(folder) as broker, Site(broker, folder) as site, alerting(folder) as alerts:
        long_ago = int(time.time()) - 3 * DAY
        site.send(plant("closed long ago", 1200, [(700, 703), (1000, 1003)], long_ago))
        site.send(plant("open long ago", HEALTHY + 5, [(HEALTHY, HEALTHY + 5)], long_ago))
        member = site.spawn().await_ready()
        alerts.watch(member.port)
        yield site, member, alerts


def test_a_fault_pages_with_its_culprit_and_old_incidents_page_nobody(stack):
    site, _, alerts = stack
    wait_for(lambda: alerts.query(alerts_of("closed long ago") + ">= 2"), "the old incidents")
    wait_for(lambda: alerts.query(alerts_of("open long ago", "rkhm_alert_active") + "== 1"), "one")

    name = 'pump "7" <east>'
    site.send(recent(name, HEALTHY + 5, [(HEALTHY, HEALTHY + 5)]))
    page = alerts.await_page(name)

    assert (page["path"], page["status"], page["labels"]["variable"]) == (
        "/pager",
        "firing",
        "flow",
    )
    assert page["annotations"]["summary"] == f"{name}: flow left its expected range"
    assert not alerts.query('count_over_time(ALERTS{system=~".* long ago"}[1h])')


def test_a_spike_between_two_scrapes_pages(stack):
    site, _, alerts = stack
    readings = recent("blip", HEALTHY + 100, [(HEALTHY, HEALTHY + 1)])
    site.send(readings[:HEALTHY])
    wait_for(lambda: alerts.query(alerts_of("blip") + "== 0"), "the counter at 0")
    # One record batch, so that the alert opens and closes within one step of the consumer.
    with site.producer(batch_size=1 << 20) as producer:
        for reading in readings[HEALTHY:]:
            producer.send(site.topic, key=b"blip", value=json.dumps(reading).encode())

    assert alerts.await_page("blip")["labels"]["variable"] == "flow"
    assert not alerts.query(f"max_over_time({alerts_of('blip', 'rkhm_alert_active')}[1h]) > 0")


def test_promtool_accepts_the_metrics_of_a_running_member(stack):
    _, member, _ = stack
    member.await_readings(1200, system="closed long ago")
    passes("promtool", "check", "metrics", stdin=member.get("/metrics")[1])


def test_every_query_of_the_dashboard_returns_data(stack):
    site, _, alerts = stack
    readings = recent("shown", HEALTHY + 5, [(HEALTHY, HEALTHY + 5)])
    site.send([*readings[:HEALTHY], readings[HEALTHY - 1]])
    wait_for(lambda: alerts.query(alerts_of("shown") + "== 0"), "the counter at 0")
    site.send(readings[HEALTHY:])

    text = DASHBOARD.read_text()
    chosen = {"job": "rkhm-stream", "system": "shown", "variable": "flow"}
    for name, value in (chosen | {"__rate_interval": "5m", "__range": "1h"}).items():
        text = text.replace(f"${name}", value)
    dashboard = json.loads(text)
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    targets += [annotation["target"] for annotation in dashboard["annotations"]["list"]]
    assert len(targets) == text.count('"expr"')
    for expression in (target["expr"] for target in targets):
        wait_for(
            lambda e=expression: any(r["value"][1] != "NaN" for r in alerts.query(e)), expression
        )
    for variable in dashboard["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert chosen[label] in alerts.api(f"label/{label}/values", **{"match[]": series})


def test_an_open_incident_pages_once_though_its_member_is_killed(tmp_path):
    with tansu(tmp_path) as broker, Site(broker, tmp_path) as site, alerting(tmp_path) as alerts:
        quick = ["kafka.client.session_timeout_ms=6000", "kafka.client.heartbeat_interval_ms=1000"]
        first = site.spawn(*quick).await_ready()
        alerts.watch(first.port)
        site.send(recent("open", HEALTHY + 5, [(HEALTHY, HEALTHY + 5)]))
        site.send(recent("closed", HEALTHY + 100, [(HEALTHY, HEALTHY + 1)]))
        alerts.await_page("open")
        alerts.await_page("closed")
        site.await_committed(2 * HEALTHY + 105)

        first.end()
        second = site.spawn(*quick)
        wait_for(lambda: not alerts.query("up == 1"), "a failed scrape")
        alerts.watch(second.port)
        shown = f'rkhm_alert_active{{kind="anomaly", instance=~".*:{second.port}"}}'
        wait_for(lambda: alerts.query(f"count_over_time({shown}[1h]) > 5"), "time to page again")

        assert second.metric("rkhm_alert_active", system="open", variable="flow") == 1
        assert second.metric("rkhm_alerts_total") == 0
        pages = alerts.notifications(alertname="RkhmAnomaly")
        assert sorted(page["labels"]["system"] for page in pages) == ["closed", "open"]
