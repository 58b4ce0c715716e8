"""examples/pipe.msh, from its upload to the picture of its fault."""

import re
import tomllib
from pathlib import Path

from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_part_runs_from_upload_to_picture(tab, server):
    wanted = tomllib.loads((EXAMPLES / "pipe.toml").read_text("utf-8"))["problem"]
    tab.open("/new?preset=cube")
    tab.locator("#upload").set_input_files(EXAMPLES / "pipe.msh")
    expect(tab.locator("#quality")).to_contain_text("of 2,928")
    tab.get_by_label("coefficient of steel").fill("45")
    expect(tab.locator("#group-names")).to_contain_text("gives no k for foam")
    for key, values in wanted.items():
        for name, value in values.items():
            tab.get_by_label(f"{key} of {name}").fill(str(value))
    tab.field("mesh.levels").fill("2")
    tab.field("faults.0.at").fill("0.01, -0.08, 0.075")
    tab.get_by_role("heading", name="Output").click()
    tab.field("output.field_cycles").fill("last")
    expect(tab.locator("#text")).to_have_value(re.compile('"last"'))
    expect(tab.locator("#mistakes")).to_have_text("")
    tab.get_by_label("show them").check()
    expect(tab.figure("bad-cells").locator(".plot[data-drawn]")).to_be_visible()
    tab.audit()

    tab.press("Run once")
    expect(tab.locator("h1 .badge")).to_have_text("converged")
    run = server.get(tab.url.removeprefix(f"{server.url}/"))
    assert {key: run["scenario"]["problem"][key] for key in wanted} == wanted
    assert run["recoveries"][0]["faulty_cycles"] > 0
    expect(tab.locator(".facts")).to_contain_text("pipe.msh")

    tab.follow("See the error before the fault, after it and at re-coupling")
    scales = set()
    for moment in ("before", "after", "recoupled"):
        plot = tab.figure(f"fault-{moment}").locator(".plot")
        expect(plot.locator("image")).to_be_visible()
        scales.add(plot.evaluate("({ layout: { coloraxis: c } }) => `${c.cmin} ${c.cmax}`"))
    assert len(scales) == 1
    solution = tab.figure(f"solution-cycle-{run['cycles']}").locator(".plot")
    low, high = solution.evaluate("({ _fullLayout: { coloraxis: c } }) => [c.cmin, c.cmax]")
    assert (round(low), round(high)) == (20, 120)
    tab.audit()

    tab.follow("Mesh")
    expect(tab.locator("main")).to_contain_text("bore, jacket, foot plate")
    assert len(tab.traces("bad-cells")) == 2
    tab.audit()
    tab.follow("Details")
    expect(tab.locator(".pairs")).to_contain_text("pipe.msh")
