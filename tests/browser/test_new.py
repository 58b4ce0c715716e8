"""The page New, and the main path from it to four runs racing."""

import re
import tomllib
from contextlib import suppress

import tomli_w
from playwright.sync_api import expect

from tests.browser.tab import FAULTY, PATIENCE, Tab
from tests.server.sites import write_mesh
from tests.support.live_server import LiveServer

FOUR = ["fault-free", "no recovery", "GRB", "LRB"]


def expect_text(tab, pattern):
    expect(tab.locator("#text")).to_have_value(re.compile(pattern))


def test_from_an_empty_archive_to_the_four_way_comparison(browser, tmp_path):
    with LiveServer(tmp_path) as server, Tab(browser, server.url) as tab:
        tab.open("/")
        expect(tab.locator("#launch")).to_contain_text("2,048,383")
        tab.audit()
        tab.field("mesh.levels").fill("1")
        expect(tab.locator("#launch")).to_contain_text("29,791")
        tab.press("Run the comparison")

        expect(tab.locator("h1")).to_have_text("The paper's cube done", timeout=3 * PATIENCE)
        study = server.get(tab.url.removeprefix(f"{server.url}/"))
        assert set(study["given"]) == {"name", "ranks", "faults", "mesh", "output"}
        assert study["given"]["mesh"] == {"levels": 1}
        expect(tab.figure("comparison").locator(".legendtext")).to_have_text([*FOUR, "fault"])
        for run, row in zip(
            study["runs"], tab.table("delays").locator("tbody tr").all(), strict=True
        ):
            expect(row).to_contain_text(re.compile(rf"{run['label']}.*converged"))
            if run["twin"]:
                expect(row).to_contain_text(f"{run['delay']:.2f}")
        expect(tab.figure("distributions").locator(".legendtext")).to_have_text(FOUR[1:])
        tab.audit()

        # As with `serve --demo`, the start leads to the archive's only study.
        tab.open("/")
        assert tab.url.endswith(study["id"])


def test_a_refusal_stands_beside_its_field(tab):
    tab.tolerated.append("status of 422")
    tab.open("/new?text=")
    tab.field("recovery.kappa").fill("-1")
    with tab.expect_response("**/api/v1/runs?*") as answer:
        tab.press("Run once")
    assert answer.value.status == 422
    kappa = tab.field("recovery.kappa")
    expect(kappa).to_be_focused()
    expect(kappa).to_have_accessible_description(re.compile("must be a number above 0, not -1"))
    tab.audit()

    kappa.fill("0.5")
    expect(tab.locator("[aria-invalid]")).to_have_count(0)
    tab.locator("#text").fill("[solver]\nmax_cycles = 0\nsmother = 'jacobi'")
    expect(tab.locator("#mistakes")).to_contain_text('did you mean "smoother"')
    expect(tab.get_by_text("must be a whole number from 1 to 10,000, not 0")).to_be_visible()
    tab.locator("#text").fill("ranks = 1\nspares =")
    expect(tab.locator("#text-mistake")).to_contain_text("line 2")
    expect(tab.field("ranks")).to_be_disabled()


def test_form_text_and_address_stay_in_step(tab):
    tab.open("/new?text=")
    tab.field("name").press_sequentially("a_b & 50%", delay=60)
    tab.field("recovery.strategy").select_option("auto")
    tab.press("Add a fault")
    tab.locator("#axis").select_option("recovery.superman")
    tab.press("Add an axis")
    expect(tab.field("vary.recovery.superman")).to_be_focused()
    tab.keyboard.type("1..3")
    expect_text(tab, r"1\.\.3")
    wanted = {
        "name": "a_b & 50%",
        "recovery": {"strategy": "auto"},
        "faults": [{"after_cycle": 7}],
        "vary": {"recovery.superman": "1..3"},
    }
    assert tomllib.loads(tab.locator("#text").input_value()) == wanted
    expect(tab.locator("#launch dd").last).to_have_text("5")
    tab.reload()
    assert tomllib.loads(tab.locator("#text").input_value()) == wanted

    tab.locator("#text").fill("[solver]\nsmoother = 'jacobi'")
    expect(tab.field("solver.smoother")).to_have_value("jacobi")
    expect(tab.field("solver.relaxation")).to_have_attribute("placeholder", "0.8")
    expect(tab.field("name")).to_have_value("")
    expect(tab.field("recovery.strategy")).to_have_value("")


def centre_of_the_mesh(tab):
    plot = tab.figure("mesh").locator(".plot[data-drawn]")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def point_at_a_subdomain(tab):
    """Plotly misses a move that comes while it draws, so this one comes again, as a hand's does."""
    for _ in range(PATIENCE // 2000):
        x, y = centre_of_the_mesh(tab)
        tab.mouse.move(x + 6, y + 10)
        tab.mouse.move(x + 5, y + 10)
        with suppress(AssertionError):
            expect(tab.locator("#pointed")).to_contain_text("Click to lose", timeout=2000)
            return int(tab.locator("#pointed").inner_text().split()[-1])
    raise AssertionError("the page never named the subdomain under the pointer")


def test_a_click_on_a_subdomain_places_the_fault_and_a_drag_does_not(tab):
    tab.open("/new?preset=cube")
    x, y = centre_of_the_mesh(tab)
    tab.mouse.move(x + 20, y)
    tab.mouse.down()
    tab.mouse.move(x + 50, y, steps=3)
    tab.mouse.up()
    tab.field("name").fill("dragged")
    expect_text(tab, "dragged")
    expect_text(tab, "at = ")

    pointed = point_at_a_subdomain(tab)
    tab.mouse.down()
    tab.mouse.up()
    expect_text(tab, "subdomains = ")
    fault = tomllib.loads(tab.locator("#text").input_value())["faults"][0]
    assert fault == {"after_cycle": 6, "subdomains": [pointed]}


def test_an_uploaded_mesh_is_previewed_and_solved(tab, tmp_path):
    tab.tolerated.append("status of 422")
    tab.open("/new?text=")
    (tmp_path / "broken.msh").write_text("no mesh")
    tab.locator("#upload").set_input_files(tmp_path / "broken.msh")
    expect(tab.field("mesh.path")).to_have_accessible_description(re.compile("broken.msh"))

    tab.locator("#upload").set_input_files(write_mesh(tmp_path / "part.vtk"))
    expect(tab.field("mesh.path").locator(":checked")).to_have_text("part.vtk")
    tab.get_by_role("heading", name="Problem").click()
    tab.field("problem.solution").fill("x + y")
    expect(tab.locator("#launch dd").nth(1)).to_have_text("2")
    assert set(tab.traces("mesh")[0]["meta"]["subdomains"]) == {0, 1}
    tab.press("Run once")
    expect(tab.locator("h1")).to_contain_text("converged")


def test_a_past_run_is_a_starting_point(tab, server):
    scenario = FAULTY | {"name": "ancestor"}
    tab.open(f"/runs/{server.submit(scenario)}")
    tab.follow("Edit a copy")
    text = tab.locator("#text").input_value()
    assert tomllib.loads(text) == tomllib.loads(tomli_w.dumps(scenario))


def test_the_form_fits_a_laptop_s_screen(tab):
    tab.set_viewport_size({"width": 1440, "height": 900})
    tab.open("/new")
    assert tab.evaluate("document.documentElement.scrollHeight") <= 900
    assert tab.locator("#form [name]:visible").count() <= 15
    tab.field("recovery.strategy").select_option("none")
    expect(tab.locator("#group-recovery [name]")).to_have_count(1)
    expect(tab.locator("#group-recovery .help")).to_be_hidden()
    tab.field("recovery.strategy").focus()
    expect(tab.locator("#group-recovery .help")).to_be_visible()


def test_a_run_that_cannot_fit_gets_a_warning_and_is_refused(tab):
    tab.tolerated.append("status of 422")
    tab.open("/new?text=")
    tab.field("mesh.divisions").fill("16")
    tab.field("mesh.levels").fill("6")
    expect(tab.locator("#too-large")).to_contain_text("but the server's machine offers")
    tab.press("Run once")
    expect(tab.field("mesh.levels")).to_have_accessible_description(re.compile("needs about"))


def test_a_mesh_of_two_files_is_uploaded_at_once(tab, tmp_path):
    (tmp_path / "a.node").write_text("4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n")
    (tmp_path / "a.ele").write_text("1 4 1\n1 1 2 3 4 7\n")
    tab.open("/new?text=")
    tab.locator("#upload").set_input_files([tmp_path / "a.node", tmp_path / "a.ele"])
    expect(tab.get_by_label("coefficient of 7")).to_be_visible()
