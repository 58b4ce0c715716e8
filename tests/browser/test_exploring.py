"""From a study over seeds to a figure in a paper."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.tab import PHONE, Tab
from tests.server.sites import TINY, open_site, served
from tests.support.latex import compiled

VARY = {
    "recovery.strategy": ["grb", "lrb"],
    "random_faults.mtbf": {"from": 2, "to": 16, "factor": 2},
    "random_faults.seed": {"from": 0, "to": 24},
}


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    """The address of an archive with 200 combinations, solved in this process to save time."""
    table = TINY | {"solver": {"tolerance": 1e-6}, "random_faults": {"max_faults": 2}}
    with open_site(tmp_path_factory.mktemp("seeds")) as site:
        study = site.post("studies", table | {"vary": VARY})
        site.work()
        with served(site) as http:
            yield str(http.base_url.join("/")).rstrip("/"), site, study["id"]


@pytest.fixture
def tab(window, seeded):
    with Tab(window, seeded[0]) as tab:
        yield tab


def test_one_click_leads_to_intervals_and_their_export_compiles(tab, seeded, tmp_path):
    _, site, study_id = seeded
    tab.open(f"/studies/{study_id}")
    with tab.expect_navigation():
        tab.locator(".actions").get_by_text("Explore").click()
    tab.wait_for_figures()
    groups = site.get(f"studies/{study_id}/summary")["groups"]
    drawn = [trace for trace in tab.traces("means") if trace["name"] in ("GRB", "LRB")]
    assert [y for trace in drawn for y in trace["y"]] == [group["mean"] for group in groups]
    expect(tab.locator(".errorbar .yerror")).to_have_count(12)
    tab.audit()
    source = tab.download(tab.figure("means").get_by_text("pgfplots")).decode()
    assert all(run_id in source for group in groups for run_id in group["ids"])
    assert source.count(" +- ") == 12
    compiled(tmp_path, source)


def test_the_address_keeps_the_view_and_a_point_opens_its_run(tab, seeded):
    _, site, study_id = seeded
    tab.open(f"/explore?study={study_id}")
    tab.field("y").select_option("crossing")
    tab.get_by_label("Horizontal scale").select_option("linear")
    tab.field("colour").select_option("-")
    tab.field("split").select_option("recovery.strategy")
    expect(tab.figure("means")).to_have_count(2)
    tab.set_viewport_size(PHONE)
    tab.reload()
    tab.audit()
    expect(tab.figure("means").locator("h2")).to_have_text(["strategy = grb", "strategy = lrb"])
    plot = tab.figure("means").first.locator(".plot")
    assert plot.evaluate("plot => plot.layout.xaxis.type") == "linear"
    values = plot.evaluate("plot => plot.data[0].y")
    dot = plot.locator(".trace").first.locator(".point").nth(values.index(max(values)))
    dot.hover(force=True)
    expect(plot).to_have_class(re.compile("linked"))
    with tab.expect_navigation():
        dot.click(force=True)
    assert site.get(tab.url.removeprefix(f"{tab.root}/"))["crossing"] == max(values)


def test_two_hundred_ticked_runs_get_a_short_address(tab, seeded):
    tab.open("/runs?limit=200&sort=delay")
    tab.get_by_label("Select all runs on this page").check()
    with tab.expect_navigation():
        tab.locator("#selection").get_by_text("Compare").click()
    assert len(tab.url) < 600
    names = tab.table("delays").locator("tbody td:first-child").all_inner_texts()
    assert sorted(names) == sorted(seeded[1].names(limit=200, sort="delay"))
