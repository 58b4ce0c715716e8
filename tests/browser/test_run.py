"""The page Run."""

import re

from playwright.sync_api import expect

from tests.browser.tab import ENDLESS, FAULTY


def wait_for_points(tab, count):
    tab.wait_for_function(
        "count => document.querySelector('.plot[data-drawn]')?.data[0].x.length >= count", arg=count
    )


def test_the_four_views_of_a_finished_run(tab, server):
    extras = {"solver": {"track_error": True}, "output": {"field_cycles": [2, 6]}}
    run = server.wait_for_run(server.submit(FAULTY | extras))
    tab.open(f"/runs/{run['id']}")
    legend = tab.figure("convergence").locator(".legend")
    for name in ("estimate η", "faulty side", "threshold κσ", "true error", "fault"):
        expect(legend).to_contain_text(name)
    expect(tab.table("recoveries")).to_contain_text("η fell below κσ")
    assert tab.download(tab.get_by_label("SVG of Convergence")).startswith(b"<svg")
    assert tab.download(tab.get_by_label("PNG of Convergence")).startswith(b"\x89PNG")
    tab.audit()

    tab.follow("Subdomains")
    expect(tab.locator("output")).to_have_text("the fault after cycle 5")
    tab.get_by_label("Step", exact=True).press("ArrowRight")
    expect(tab.locator("output")).to_have_text("re-coupled after cycle 5")
    tab.reload()
    expect(tab.locator("output")).to_have_text("re-coupled after cycle 5")
    step = int(re.search(r"step=(\d+)", tab.url)[1])
    stored = server.get(f"runs/{run['id']}/subdomains", step=step)["estimates"]
    (lost,) = (trace for trace in tab.traces("subdomains") if trace["name"] == "lost")
    assert lost["x"] == run["recoveries"][0]["subdomains"]
    assert lost["customdata"][0][0] == stored[lost["x"][0]]
    expect(tab.figure("domain").locator("canvas").first).to_be_visible()
    tab.audit()

    tab.follow("Fields")
    tab.get_by_label("After cycle").first.select_option("6")
    expect(tab.figure("error-cycle-6").locator("image")).to_be_visible()
    assert b"VTKFile" in tab.download(tab.get_by_text("VTU file"))[:200]
    tab.audit()

    tab.follow("Details")
    expect(tab.locator("main")).to_contain_text(run["content_hash"])
    expect(tab.table("history").locator("tbody tr")).to_have_count(len(run["history"]))
    expect(tab.figure("timings")).to_contain_text("global, estimate")
    tab.audit()

    tab.press("Run again")
    tab.wait_for_url(lambda url: run["id"] not in url)
    expect(tab.locator("h1")).to_contain_text("converged")


def test_a_cut_stream_resumes_with_no_gap_or_repeat(tab, server):
    tab.tolerated.append("net::ERR_")
    run_id = server.submit(ENDLESS)
    tab.open(f"/runs/{run_id}")
    wait_for_points(tab, 3)
    tab.get_by_label("Note").fill("typed while the page redraws")

    with tab.expect_response(lambda response: "/events" in response.url) as resumed:
        server.family.members("rollforward_server._serve.api_process")[0].kill()
    assert int(resumed.value.request.header_value("Last-Event-ID")) > 0
    wait_for_points(tab, len(server.get(f"runs/{run_id}")["history"]) + 2)
    tab.route(tab.url, lambda route: route.abort())
    expect(tab.locator("#offline")).to_be_visible()
    tab.unroute(tab.url)
    expect(tab.locator("#offline")).to_be_hidden()
    expect(tab.get_by_label("Note")).to_have_value("typed while the page redraws")
    expect(tab.get_by_label("Note")).to_be_focused()

    tab.press("Cancel")
    expect(tab.locator("h1")).to_contain_text("cancelled")
    history = server.get(f"runs/{run_id}")["history"]
    wait_for_points(tab, len(history))
    drawn = tab.traces("convergence")[0]
    assert drawn["x"] == list(range(len(history)))
    assert drawn["y"] == [step["estimate"] / history[0]["estimate"] for step in history]


def test_buttons_erase_and_kill_a_rank(tab, server):
    run_id = server.submit(ENDLESS | {"ranks": 2, "recovery": {"strategy": "none"}})
    tab.open(f"/runs/{run_id}")
    tab.press("Erase rank 0")
    expect(tab.table("recoveries")).to_contain_text("erase")
    tab.press("Kill rank 1")
    expect(tab.locator("#processes tbody tr").nth(1)).to_contain_text("dead")
    expect(tab.table("recovery-timings")).to_contain_text(re.compile(r"\d m?s"))
    expect(tab.get_by_label("Kill rank 0")).to_be_disabled()
    tab.press("Cancel")
    expect(tab.locator("h1")).to_contain_text("cancelled")
    tab.audit()


def test_a_crashed_run_shows_its_reason_and_its_data_so_far(tab, server):
    run_id = server.submit(ENDLESS | {"ranks": 2})
    server.wait_for_steps(run_id, 3)
    tab.open(f"/runs/{run_id}")
    for process in server.family.members("rollforward._run.job"):
        process.kill()
    expect(tab.locator("h1")).to_contain_text("failed")
    expect(tab.locator(".note.bad")).to_contain_text(server.get(f"runs/{run_id}")["reason"][:40])
    assert len(tab.traces("convergence")[0]["x"]) >= 3


def test_a_diverging_run_is_drawn(tab, server):
    solver = {"smoother": "jacobi", "relaxation": 4, "pre_smoothing": 50, "post_smoothing": 50}
    run = server.wait_for_run(server.submit(FAULTY | {"solver": solver}))
    assert run["status"] == "not_converged"
    for view in ("", "/subdomains", "/details"):
        assert tab.open(f"/runs/{run['id']}{view}").ok
        expect(tab.locator("#notes")).to_contain_text(run["reason"])
