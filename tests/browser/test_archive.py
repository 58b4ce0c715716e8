"""The page Archive, and users' text on every page."""

import csv
import io

from playwright.sync_api import expect

from tests.browser.tab import FAULTY, TINY


def names(tab):
    return tab.locator("tbody td.text > a:first-child")


def test_search_filter_sort_and_page(tab, server):
    for kappa in (10, 0.1, 1):
        server.submit(FAULTY | {"name": f"sifted {kappa}", "recovery": {"kappa": kappa}})
    tab.open("/runs?limit=2")
    tab.get_by_label("Search").fill("sift")
    expect(names(tab)).to_have_text(["sifted 1", "sifted 0.1"])
    tab.follow("Next →")
    expect(names(tab)).to_have_text(["sifted 10"])

    tab.get_by_label("Filter on any key").fill("recovery.kappa>=1")
    tab.keyboard.press("Enter")
    expect(names(tab)).to_have_text(["sifted 1", "sifted 10"])
    tab.follow("recovery.kappa")
    tab.get_by_role("link", name="recovery.kappa ↑").click()
    expect(names(tab)).to_have_text(["sifted 10", "sifted 1"])
    tab.audit()

    tab.get_by_label("Filter on any key").fill("recovery.kapa=1")
    tab.keyboard.press("Enter")
    expect(tab.get_by_role("alert")).to_contain_text("did you mean recovery.kappa")
    tab.open("/runs?q=absent")
    expect(tab.get_by_role("heading", name="No run matches")).to_be_visible()


def test_tags_stars_notes_and_the_bin(tab, server):
    run = server.wait_for_run(server.submit(TINY | {"name": "curated"}))
    tab.open(f"/runs/{run['id']}")
    tab.get_by_label("Tags, separated").fill("talk, figure 3")
    tab.get_by_label("Note").fill("keep this one")
    tab.press("Save")
    tab.press("Star curated")
    expect(tab.get_by_label("Star curated")).to_have_attribute("aria-pressed", "true")
    tab.follow("figure 3")
    expect(tab.locator("tbody tr")).to_contain_text(["keep this one"])
    tab.follow("Starred")

    tab.get_by_label("Select curated").check()
    tab.press("Move to bin")
    expect(tab.get_by_role("heading", name="No starred runs")).to_be_visible()
    assert server.get(f"runs/{run['id']}")["binned"]
    tab.press("Undo")
    expect(names(tab)).to_have_text(["curated"])


def test_export_empty_the_bin_and_import(tab, server, tmp_path):
    run = server.wait_for_run(server.submit(TINY | {"name": "traveller"}))
    tab.open("/runs?q=traveller")
    tab.get_by_label("Select all").check()
    tab.get_by_text("Export", exact=True).click()
    (tmp_path / "bundle.zip").write_bytes(tab.download(tab.get_by_text("Bundle, to import")))
    tab.press("Move to bin")
    expect(names(tab)).to_have_count(0)
    tab.follow("Bin")
    tab.once("dialog", lambda dialog: dialog.accept())
    tab.press("Empty the bin")
    expect(tab.get_by_role("heading", name="The bin holds no run")).to_be_visible()

    tab.tolerated.append("status of 404")
    assert tab.open(f"/runs/{run['id']}").status == 404
    tab.audit()
    tab.open("/runs?q=traveller")
    tab.locator("#import").set_input_files(tmp_path / "bundle.zip")
    expect(names(tab)).to_have_text(["traveller"])


def test_the_keyboard_alone_reaches_a_comparison(tab, race):
    def tab_to(name):
        for _ in range(60):
            tab.keyboard.press("Tab")
            if (
                tab.evaluate("document.activeElement.ariaLabel ?? document.activeElement.text")
                == name
            ):
                return
        raise AssertionError(f"The tab key does not reach {name}.")

    tab.open(f"/runs?study={race['id']}")
    for name in ("race: LRB", "race: GRB"):
        tab_to(f"Select {name}")
        tab.keyboard.press("Space")
    tab_to("Compare")
    tab.keyboard.press("Enter")
    expect(tab.table("delays").locator("td.text a")).to_have_text(["race: LRB", "race: GRB"])


def test_awkward_names_stay_text(tab, server):
    awkward = ["<img src=x>", "=1+1", "a_b & 50%", "</script><b>$x$</b> %{y} &amp;"]
    ids = [server.submit(FAULTY | {"name": name}) for name in awkward]
    for run_id, name in zip(ids, awkward, strict=True):
        server.wait_for_run(run_id)
        server.api.patch(f"runs/{run_id}", json={"tags": [name], "note": name}).raise_for_status()
    tab.open("/runs?limit=4")
    expect(names(tab)).to_have_text(awkward[::-1])
    tab.open(f"/runs/{ids[-1]}")
    expect(tab.locator("h1")).to_contain_text(awkward[-1])

    tab.open("/compare?" + "&".join(f"run={run_id}" for run_id in ids))
    expect(tab.figure("comparison").locator(".legendtext")).to_have_text([*awkward, "fault"])
    expect(tab.locator("main img, main b")).to_have_count(0)
    text = tab.download(tab.get_by_label("CSV of Delays")).decode("utf-8-sig")
    saved = [row["run"] for row in csv.DictReader(io.StringIO(text))]
    assert saved == [awkward[0], "'=1+1", *awkward[2:]]
    latex = tab.download(tab.get_by_label("LaTeX of Delays")).decode()
    assert r"a\_b \& 50\% & converged" in latex
