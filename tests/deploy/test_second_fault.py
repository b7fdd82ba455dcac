"""Several open alerts of one system, through Prometheus and Alertmanager at its shipped pace."""

from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.http import serve
from tests.brokers import wait_for
from tests.deploy.alerting import alerting
from tests.outputs import made_up
from tests.outputs.live.watching import NOW, feed


def test_a_second_fault_pages_at_once_and_only_its_own_ticket_is_held_back(tmp_path):
    fleet = Fleet()

    def fire(kind, variable):
        alert = made_up.alert(variable=variable, kind=kind, id=f"{kind}-{variable}")
        feed(fleet, first=NOW, alerts=(alert,))

    def notified(variable, kind):
        return {sent["path"] for sent in alerts.notifications(variable=variable, kind=kind)}

    # A page that waited for group_interval, five minutes, would outlast the test's patience.
    with serve(fleet, "127.0.0.1", 0) as server, alerting(tmp_path, group_interval=None) as alerts:
        fire("anomaly", "flow")
        alerts.watch(server.port)
        assert wait_for(lambda: notified("flow", "anomaly"), "the first page") == {"/pager"}

        fire("relation", "flow")
        fire("anomaly", "pressure")
        assert wait_for(lambda: notified("pressure", "anomaly"), "the second page") == {"/pager"}
        fire("relation", "heat")
        assert wait_for(lambda: notified("heat", "relation"), "the ticket") == {"/tickets"}

        assert alerts.query('ALERTS{alertname="RkhmRelationBroken", variable="flow"}')
        assert not notified("flow", "relation")
        assert len(alerts.notifications(variable="flow")) == 1
