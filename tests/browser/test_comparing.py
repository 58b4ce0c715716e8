"""The pages Compare and Study, and a study's report."""

import csv
import io
import json
import re

from playwright.sync_api import expect

from rollforward_ui._palette import ON_DARK, PAPER, strategy_colour
from tests.browser.tab import ENDLESS, FAULTY, PHONE, TINY, Tab
from tests.support.processes import rollforward

A4_TEXT_WIDTH = 680
"""In pixels, between margins of 15 mm."""


def test_compare_overlays_any_runs(tab, race):
    _, unrecovered, grb, lrb = race["runs"]
    tab.open(f"/compare?run={unrecovered['id']}&run={lrb['id']}&run={grb['id']}")
    expect(tab.table("delays")).to_contain_text(f"{lrb['delay']:.2f}")
    expect(tab.table("differences").locator("th")).to_have_text(["run", "recovery.strategy"])
    colours = {trace["name"]: trace["line"]["color"] for trace in tab.traces("distributions")}
    assert colours["race: LRB"] == strategy_colour("lrb")
    tab.audit()

    tab.get_by_label("Show").select_option("residual")
    expect(tab.figure("comparison").locator(".ytitle")).to_contain_text("residual")
    tab.follow("Remove race: GRB")
    expect(tab.table("delays").locator("tbody tr")).to_have_count(2)
    expect(tab.get_by_label("Show")).to_have_value("residual")


def test_a_sweep_over_any_two_axes(tab, server):
    vary = {"recovery.kappa": [100, 1], "recovery.superman": [1, 4]}
    vary["recovery.strategy"] = ["grb", "lrb"]
    study = server.post("studies", FAULTY | {"vary": vary})
    tab.open(f"/studies/{study['id']}")
    expect(tab.locator("h1")).to_contain_text("done")
    runs = [run for run in server.get(f"studies/{study['id']}")["runs"] if run["role"] == "variant"]
    delays = {tuple(run["values"].values()): run["delay"] for run in runs}

    tab.field("down").select_option("recovery.strategy")
    tab.field("at.recovery.superman").select_option(label="4")
    expect(tab.table("sweep")).to_contain_text("At recovery.superman = 4")
    tab.reload()
    wanted = [[delays[kappa, 4, bound] for kappa in (100, 1)] for bound in ("grb", "lrb")]
    assert tab.traces("delay-map")[0]["z"] == wanted
    least, second, *_ = sorted([*wanted[0], *wanted[1]])
    assert tab.table("sweep").locator(".best").count() == (least < second)
    expect(tab.table("sweep")).to_contain_text(f"{least:.2f} (")
    text = tab.download(tab.table("sweep").get_by_text("CSV")).decode("utf-8-sig")
    saved = [float(row["delay"]) for row in csv.DictReader(io.StringIO(text))]
    assert saved == [*wanted[0], *wanted[1]]
    latex = tab.download(tab.table("sweep").get_by_text("LaTeX"))
    assert (rb"\bfseries" in latex) == (least < second)
    assert b"At recovery.superman = 4." in latex
    tab.audit()


def test_a_study_is_cancelled_and_retried(tab, server):
    study = server.post("studies", ENDLESS | {"ranks": 2, "vary": {"mesh.divisions": [2, 3]}})
    tab.open(f"/studies/{study['id']}")
    expect(tab.get_by_role("progressbar")).to_have_attribute("aria-valuemax", "2")
    for _ in range(2):
        tab.press("Cancel")
        expect(tab.locator(".heading")).to_contain_text("2 cancelled")
        tab.press("Retry failed runs")
        expect(tab.locator(".heading")).to_contain_text(re.compile("queued|running"))
    server.post(f"studies/{study['id']}/cancel")
    expect(tab.locator(".heading")).to_contain_text("2 cancelled")


def test_dark_pages_save_light_figures(tab, race):
    tab.open(f"/studies/{race['id']}")
    tab.press("Switch between light and dark")
    tab.reload()
    assert tab.traces("distributions")[-1]["line"]["color"] == ON_DARK[strategy_colour("lrb")]
    tab.audit()
    saved = tab.download(tab.get_by_label("SVG of Convergence")).decode()
    assert "rgb({}, {}, {})".format(*bytes.fromhex(PAPER[1:])) in saved


def test_every_page_fits_a_dark_phone(tab, race):
    tab.set_viewport_size(PHONE)
    tab.emulate_media(color_scheme="dark")
    run = f"/runs/{race['runs'][-1]['id']}"
    for path in ("/new", "/runs", "/studies", f"/studies/{race['id']}", run, f"{run}/subdomains"):
        tab.open(path)
        tab.audit()


def test_a_report_needs_no_server(browser, tmp_path):
    study, report = tmp_path / "study.json", tmp_path / "report.html"
    study.write_text(json.dumps(TINY | {"name": "</script><img src=x>"}))
    done = rollforward("study", str(study), "--report", str(report))
    assert done.returncode == 0, done.stderr
    with Tab(browser, report.as_uri(), offline=True) as tab:
        tab.open("")
        expect(tab.locator("h1")).to_have_text("</script><img src=x>")
        expect(tab.figure("comparison").locator(".legendtext")).to_have_count(5)
        assert b"LRB,converged" in tab.download(tab.get_by_label("CSV of Delays"))
        tab.audit()


def test_a_report_shows_every_column_on_a_screen_and_on_paper(browser, tmp_path):
    vary = {"recovery.kappa": [1, 10], "recovery.superman": [2, 4], "faults.0.after_cycle": [3, 7]}
    study = tmp_path / "study.json"
    report = tmp_path / "report.html"
    study.write_text(json.dumps(FAULTY | {"vary": vary}))
    assert rollforward("study", str(study), "--report", str(report)).returncode == 0
    spare = "boxes => boxes.map(box => box.clientWidth - box.querySelector('table').offsetWidth)"
    with Tab(browser, report.as_uri(), offline=True) as tab:
        tab.open("")
        for media, width in (("screen", 1440), ("print", A4_TEXT_WIDTH)):
            tab.emulate_media(media=media)
            tab.set_viewport_size({"width": width, "height": 900})
            assert min(tab.locator(".scroll").evaluate_all(spare)) >= 0
        tab.emulate_media(media="screen")
        assert rb"after\_cycle = 3" in tab.download(tab.get_by_text("pgfplots").first)
