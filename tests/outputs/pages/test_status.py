import re

import numpy as np
import pytest
from playwright.sync_api import expect

from rkhm_stream.monitor.system import SystemMonitor
from rkhm_stream.outputs.live.fleet import Fleet
from rkhm_stream.outputs.live.http import serve
from rkhm_stream.readings import SECOND, Readings
from rkhm_stream.settings import Settings
from tests.outputs import made_up
from tests.outputs.live.watching import feed, monitor_after
from tests.replay.logs import pump

VARIABLES = ("flow", "pressure", "room")
HEALTHY, FAULTY = 690, 701  # readings of a pump


@pytest.fixture
def service():
    fleet = Fleet()
    fleet.member.set_ready()
    with serve(fleet, "127.0.0.1", 0) as server:
        yield server


def watch(service, system, count, variables=VARIABLES, monitor=None):
    monitor = monitor or SystemMonitor(system, Settings())
    rows = np.arange(monitor.count, count)
    values = np.array([[row[name] for name in VARIABLES] for row in pump()])[rows]
    values = np.tile(values, len(variables))[:, : len(variables)]
    readings = Readings(system, tuple(variables), made_up.NOON + rows * SECOND, values)
    service.fleet.record(monitor, monitor.process(readings))
    service.fleet.heartbeat(idle=True)
    return monitor


def test_the_worst_system_comes_first_with_its_alert_and_its_culprit(service, visit):
    for system, count in [("a-new", 5), ("b-calm", HEALTHY), ("c-broken", FAULTY)]:
        watch(service, system, count)
    page = visit(service.url)
    expect(page.locator("nav b")).to_have_text(["c-broken", "b-calm", "a-new"])
    expect(page.locator("nav .badge")).to_have_text(["Anomaly", "OK", "Warming up"])
    expect(page.locator(".open").first).to_contain_text("flow is")
    expect(page.locator("tr.off th").first).to_have_text("flow")
    expect(page.locator("canvas").first).to_be_visible()
    page.get_by_text("Error matrix").click()
    expect(page.locator("details .matrix td")).to_have_count(9)
    page.get_by_role("link", name="b-calm").click()
    expect(page.locator("h2")).to_contain_text("b-calm")
    expect(page.get_by_text("flow and pressure move together")).to_be_visible()
    page.get_by_role("link", name="a-new").click()
    expect(page.get_by_text("at most 256 readings. Until then, nothing is known")).to_be_visible()


def test_the_page_follows_the_service_and_says_when_it_cannot(service, visit, complaints):
    page = visit(service.url)
    expect(page.get_by_text("No readings yet")).to_be_visible()
    watch(service, "pump", FAULTY)
    expect(page).to_have_title("(1) rkhm-stream status")
    assert not complaints
    service.close()
    expect(page.get_by_role("status")).to_contain_text("does not answer")
    page.close()
    complaints[:] = [text for text in complaints if "ERR_CONNECTION" not in text]


def test_names_stay_text_and_each_opens_its_own_system(service, visit):
    names = ["<script>throw 1</script>", "\"'<img src=x>\n", "..", "a/b?c=%20#d+e&", "__proto__"]
    for name in names:
        watch(service, name, FAULTY, names[:3])
    page = visit(service.url)
    expect(page.locator("nav a")).to_have_count(len(names))
    for name in names:
        page.locator("nav b").get_by_text(name, exact=True).click()
        expect(page.locator("h2")).to_have_text(f"{name}Anomaly")
    expect(page.locator("tr.off th").first).to_have_text(names[0])
    expect(page.locator("img")).to_have_count(0)


def test_an_open_alert_s_culprit_stays_on_top_once_its_score_has_fallen(service, visit):
    names = [f"sensor {n}" for n in range(20)]
    calm = made_up.verdicts([range(20)], names)
    blamed = made_up.alert(variable=names[-1])
    service.fleet.record(monitor_after(calm, open_alerts=(blamed,)), calm)
    service.fleet.heartbeat(idle=True)
    expect(visit(service.url).locator(".variables tbody th").first).to_have_text(names[-1])


def test_a_phone_can_search_a_fleet_and_list_38_variables(service, visit):
    for number in range(15):
        watch(service, f"pump-{number}", 5)
    watch(service, "server", HEALTHY, [f"node_network_receive_bytes_{n}" for n in range(38)])
    page = visit(service.url, width=380)
    page.get_by_role("searchbox").fill("SERV")
    expect(page.locator("nav b")).to_have_text(["server"])
    page.get_by_role("button", name="Show all 38").click()
    expect(page.locator(".variables tbody tr")).to_have_count(38)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_a_calm_system_is_found_among_thousands_by_its_name_and_a_bad_one_by_its_alert(
    service, visit
):
    for number in range(1, 3001):
        calm = made_up.verdicts([[3, 4]], system=f"pump-{number}", score=np.array([number / 4000]))
        service.fleet.record(monitor_after(calm), calm)
    service.fleet.record_alert(made_up.alert(system="pump-77", variable="vibration"))
    page = visit(service.url)
    search = page.get_by_role("searchbox")
    search.fill("pump-1")
    expect(page.get_by_text("1,111 of 3,000 systems")).to_be_visible()
    search.press("Enter")
    expect(page.locator("h2")).to_have_text("pump-1OK")
    search.fill("vibration PUMP")
    expect(page.locator("nav b")).to_have_text(["pump-77"])


def test_recent_alerts_include_resolved_ones_of_every_system(service, visit):
    relation = made_up.alert(-30 * 86_400, kind="relation", summary="flow left speed")
    several = [made_up.alert(n, variable=f"sensor{n}", score=2.0 + n) for n in range(4)]
    feed(service.fleet, alerts=(relation, *several))
    over = [made_up.alert(10, end, system="fan", variable="rpm") for end in (None, 100)]
    feed(service.fleet, system="fan", alerts=tuple(over))
    page = visit(service.url)
    expect(page.locator(".open p")).to_contain_text(["sensor3", "sensor2", "sensor1"])
    page.get_by_text("2 more are open").click()
    expect(page.locator(".open").last).to_contain_text("Broken relation since 2024-04-01")
    latest = page.locator(".recent li").first
    expect(latest).to_contain_text(re.compile("fan: rpm is.*Resolved.*12:00:10, for 1 min 30 s"))
    latest.get_by_role("link").click()
    expect(page.locator("h2")).to_have_text("fanOK")
    expect(page.locator(".recent li")).to_have_count(1)


def test_a_host_s_variables_have_short_names_and_units_and_its_laws_have_plots(service, visit):
    values = np.array([[5.708e8, 25_276_444_672, 1234, 0]])
    half = values * [0.5, 1e-9, 0.5, 0]
    batch = made_up.verdicts(values, made_up.HOST, low=values - half, high=values + half)
    laws = [made_up.law(made_up.HOST[0], (made_up.HOST[1],))]
    monitor = monitor_after(batch, counters=made_up.HOST[1:], laws=lambda: laws)
    service.fleet.record(monitor, batch)
    service.fleet.heartbeat(idle=True)
    page = visit(service.url)
    rows = page.locator(".variables tbody tr")
    expect(rows.nth(0)).to_contain_text("memory_Active_bytes571 MB285 to 856 MB")
    expect(rows.nth(1)).to_contain_text("disk_discards_merged_total{device=vda}1.2k/s")
    expect(rows.nth(2)).to_contain_text("25.3G/s25.3G/s")  # constants come last
    figure = page.locator("figure", has_text="memory_Active_bytes follows disk_discards_total")
    expect(figure.locator("canvas")).to_be_visible()
