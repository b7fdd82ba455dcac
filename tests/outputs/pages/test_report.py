import gzip
import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from playwright.sync_api import expect

from rkhm_stream.monitor.verdicts import Culprit, ErrorMatrix
from tests.outputs.made_up import HOST, alert, law, reported, verdicts
from tests.replay.logs import interleaved, pump, replay, save_csv, save_lines

NAMES = ["</script><script>throw 1</script>", "\"'<img src=x>&amp;$data", "two\nlines", "=1+1"]


@pytest.fixture
def report_of(tmp_path, visit):
    def report_of(log, *options, width=1280):
        replay(log, "--report", tmp_path / "report.html", *options)
        return visit((tmp_path / "report.html").as_uri(), width)

    return report_of


def hovered(page, chart, across, down=0.5):
    area = page.locator(".u-over").nth(chart)
    box = area.bounding_box()
    area.hover(position={"x": box["width"] * across, "y": box["height"] * down})
    return "\n".join(page.locator(".tooltip div").all_text_contents())


def test_the_report_shows_the_incident_its_band_the_blame_and_the_relations(tmp_path, report_of):
    page = report_of(save_csv(tmp_path / "log.csv", pump(3000, fault=range(1500, 1506))))
    incident = page.locator("details[open]")
    expect(incident.locator("summary")).to_contain_text("flow was")
    expect(incident.locator("figcaption").first).to_have_text("flow")
    expect(incident.locator(".matrix td")).to_have_count(9)
    assert re.search(r"seen 3\d.*\nexpected 3\d.* to 3\d", hovered(page, 2, 0.1))
    scores = [hovered(page, 1, across, down=0.1) for across in (0.4, 0.5)]
    calm, faulty = (float(re.fullmatch(r"flow\n.*\nscore about (.*)", s)[1]) for s in scores)
    assert calm < 1 < faulty
    expect(page.get_by_text("flow and pressure move together")).to_be_visible()
    page.get_by_role("button", name="c_inv").click()
    expect(page.get_by_text("c_inv is how alike")).to_be_visible()


def test_zooming_moves_the_score_and_the_blame_together(tmp_path, report_of):
    page = report_of(save_csv(tmp_path / "log.csv", pump(1200)))

    def left_edges():
        return {re.search(r"12:\d\d", hovered(page, chart, 0.01))[0] for chart in (0, 1)}

    assert left_edges() == {"12:00"}
    hovered(page, 0, 0.51)
    page.mouse.down()
    hovered(page, 0, 0.8)
    page.mouse.up()
    assert left_edges() == {"12:10"}
    page.get_by_role("button", name="Whole range").click()
    page.get_by_role("button", name="Zoom in").click()
    assert left_edges() == {"12:05"}


def test_a_click_on_the_timeline_opens_that_incident(tmp_path, report_of):
    page = report_of(save_csv(tmp_path / "log.csv", pump(fault=range(700, 760))))
    page.locator("details[open] summary").click()
    expect(page.locator("details[open]")).to_have_count(0)
    hovered(page, 0, 0.703)
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("details[open]")).to_contain_text("flow was")


def test_a_broken_relation_is_told_apart_and_listed_behind_anomalies(tmp_path, visit):
    broken = {"kind": "relation", "score": 9.0, "summary": "flow no longer moves with pressure"}
    alerts = alert(10, **broken), alert(10, 20, **broken), alert(30), alert(30, 40)
    report = reported(tmp_path / "report.html", [verdicts(np.ones((99, 2)), alerts=alerts)])
    page = visit(report.as_uri())
    expect(page.locator("summary b")).to_contain_text(["flow was", "no longer moves"])
    expect(page.locator(".key").first).to_contain_text("relation alert")
    page.get_by_text("no longer moves").click()
    expect(page.get_by_text("what changed is how they move together")).to_be_visible()


@pytest.mark.parametrize("width", [380, 1280])
def test_a_host_s_names_are_short_and_whole_and_its_numbers_have_units(tmp_path, visit, width):
    blame = np.full((99, 4), 0.1)
    blame[30:40, [0, 2]] = 5
    culprit = Culprit(HOST[0], 5, 5.708e8, 3e8, 2.8e8, 3.2e8)
    facts = {"variables": (culprit,), "errors": ErrorMatrix(tuple(HOST), np.eye(4))}
    values = np.full((99, 4), 5.708e8)
    batch = verdicts(values, HOST, variable_score=blame, low=values - 2e7, high=values + 2e7)
    batch = replace(batch, alerts=(alert(30, **facts), alert(30, 40, **facts)))
    laws = [law(HOST[0], (HOST[1],), size=1e6)]
    page = visit(reported(tmp_path / "report.html", [batch], laws).as_uri(), width)

    short = [name.removeprefix("node_").replace(",job=node", "") for name in HOST]
    short[0] = "memory_Active_bytes"
    expect(page.get_by_text("2 of 4 variables scored above 1")).to_be_visible()
    expect(page.locator(".matrix tbody th span")).to_have_text(short)
    rows = [hovered(page, 1, 0.35, down).splitlines()[0] for down in (0.4, 0.9)]
    assert rows == [short[0], short[2]]
    expect(page.locator("figcaption span").first).to_have_attribute("title", HOST[0])
    assert hovered(page, 2, 0.5).endswith("seen 571 MB\nexpected 551 to 591 MB")
    expect(page.locator("figcaption").last).to_contain_text(f"{short[0]} follows {short[1]}")
    seen, implied = re.search(r"seen (.*) MB\nexpected (.*) MB", hovered(page, 3, 0.5)).groups()
    assert (float(seen), float(implied)) == pytest.approx((35, 34), abs=0.2)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_system_that_was_never_off_has_no_heat_map(tmp_path, visit):
    page = visit(reported(tmp_path / "report.html", [verdicts(np.ones((99, 2)))]).as_uri())
    expect(page.get_by_text("No variable ever scored above 1")).to_be_visible()
    expect(page.locator("canvas")).to_have_count(1)


def test_a_planted_law_is_told_and_plotted(tmp_path, report_of):
    speed, valve, noise = np.random.default_rng(0).normal(size=(3, 2500))
    flow = speed * valve + 0.03 * noise
    rows = [{"speed": s, "valve": v, "flow": f} for s, v, f in zip(speed, valve, flow, strict=True)]
    page = report_of(save_csv(tmp_path / "log.csv", rows))
    words = re.compile("flow follows (speed and valve|valve and speed)")
    expect(page.locator("figure", has_text=words).locator("canvas")).to_be_visible()


def test_names_stay_text(tmp_path, report_of):
    rows = [
        {
            "time": row.pop("time"),
            "system": system,
            "values": dict(zip(NAMES, row.values(), strict=False)),
        }
        for system in NAMES
        for row in pump()
    ]
    page = report_of(save_lines(tmp_path / "<b>.jsonl", rows))
    assert sorted(page.locator("nav b").all_text_contents()) == sorted(NAMES)
    for link in page.locator("nav a").all():
        link.click()
        expect(page.locator("h2")).to_contain_text(link.locator("b").text_content())
        expect(page.locator("figcaption").first).to_have_text(NAMES[0])
    expect(page.locator("img, h1 b")).to_have_count(0)


def test_systems_come_worst_first_and_an_unscored_one_is_not_called_healthy(tmp_path, report_of):
    rows = pump(1, system="new") + interleaved(pump(fault=(), system="calm"), pump(system="bad"))
    page = report_of(save_csv(tmp_path / "log.csv", rows))
    expect(page.locator("nav b")).to_have_text(["bad", "calm", "new"])
    page.get_by_role("link", name="new").click()
    expect(page.locator("main")).to_contain_text("Still warming up after 1 reading")


def test_a_log_without_times_is_charted_by_reading(tmp_path, report_of):
    page = report_of(save_csv(tmp_path / "log.csv", [dict(list(r.items())[1:]) for r in pump()]))
    assert re.match(r"reading (49|50)\d\nscore", hovered(page, 0, 0.5))


def test_a_server_of_38_variables_fits_a_phone_and_a_desk(tmp_path, public_data, report_of):
    server = min((public_data / "smd" / "test").iterdir())
    with gzip.open(server) as lines:
        (tmp_path / "log.csv").write_bytes(b"".join(islice(lines, 5000)))
    page = report_of(tmp_path / "log.csv", width=380)
    expect(page.locator("details[open] .matrix td")).to_have_count(10 * 10)
    page.get_by_role("button", name="Show more").click()
    expect(page.locator("details[open] .matrix td")).to_have_count(38 * 38)
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.set_viewport_size({"width": 1400, "height": 900})
    expect(page.locator("canvas").first).to_have_css("width", re.compile(r"1\d\d\dpx"))
