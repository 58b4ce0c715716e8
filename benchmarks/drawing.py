"""How soon Chromium has drawn large views, and how soon a cycle is on the page.

python -m benchmarks.drawing

The server, the worker and the solver are real. Each view is timed from the request to its last
figure on the screen, beside the four-way comparison as the yardstick. Chromium runs
headless, so its WebGL is in software.
"""

import argparse
import os
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from playwright.sync_api import Page

from tests.browser.tab import chromium
from tests.support.live_server import LiveServer

TINY = {"mesh": {"coarse_refinements": 1, "levels": 2}, "faults": [{"after_cycle": 7}]}
SWEEP = TINY | {
    "vary": {
        "recovery.kappa": [10.0 ** (power / 4) for power in range(-16, 17)],
        "recovery.superman": [1, 2, 4],
        "recovery.strategy": ["grb", "lrb"],
    }
}
SEEDS = {
    "mesh": TINY["mesh"],
    "vary": {
        "recovery.strategy": ["grb", "lrb"],
        "random_faults.mtbf": {"from": 8, "to": 64, "factor": 2},
        "random_faults.seed": {"from": 0, "to": 24},
    },
}
SHELL = {
    "mesh": {"kind": "shell", "divisions": 32, "layers": 4, "coarse_refinements": 0, "levels": 1},
    "faults": [{"after_cycle": 7, "subdomains": [123_457]}],
    "solver": {"max_cycles": 20},
}
LIVE = {"mesh": {"levels": 4}, "solver": {"relaxation": 0.1, "max_cycles": 20}}

WHEN_DRAWN = """(figures) => new Promise((resolve) => {
  const look = () => document.querySelector(`${figures} .plot:not([data-drawn])`)
    ? setTimeout(look, 5)
    : requestAnimationFrame(() => setTimeout(() => resolve(performance.now() / 1000)));
  look();
})"""
WATCH_CYCLES = """() => {
  window.seen = [];
  setInterval(() => {
    const count = document.querySelector(".plot[data-drawn]")?.data[0].x.length ?? 0;
    while (seen.length < count) seen.push(Date.now() / 1000);
  }, 10);
}"""


def drawing_seconds(page: Page, url: str, figures: str, repeats: int) -> list[float]:
    times = []
    for _ in range(repeats):
        page.goto("about:blank")
        page.goto(url, wait_until="domcontentloaded")
        times.append(page.evaluate(WHEN_DRAWN, figures))
    return times


def latencies(page: Page, server: Any) -> list[float]:
    """From the moment at which a cycle's line is in the solver's file to its point in the plot."""
    run_id = server.submit(LIVE)
    page.goto(f"{server.url}/runs/{run_id}")
    page.evaluate(WATCH_CYCLES)
    events = server.data_dir / "runs" / run_id / "events.jsonl"
    written: list[float] = []
    text = ""
    while '"event":"finished"' not in text:
        assert '"event":"failed"' not in text, text[-500:]
        time.sleep(0.01)
        text = events.read_text() if events.exists() else ""
        written += [time.time()] * (text.count('"event":"step"') - len(written))
    page.wait_for_function("count => seen.length === count", arg=len(written))
    return [seen - at for seen, at in zip(page.evaluate("seen"), written, strict=True)]


def check_peak(page: Page, server: Any, run_id: str) -> None:
    """The open page shows the step of the fault, and must hold its largest estimate."""
    step = server.get(f"runs/{run_id}")["recoveries"][0]["step"]
    stored = server.get(f"runs/{run_id}/subdomains", step=step)
    pairs = zip(stored["estimates"], stored["nodes"], strict=True)
    peak = max((estimate or 0) * nodes**0.5 for estimate, nodes in pairs)
    traces = page.evaluate("document.querySelector('[data-figure=subdomains] .plot').data")
    drawn = max(y for trace in traces if trace["mode"] == "markers" for y in trace["y"])
    print(f"largest of the stored values {peak:.6e}, of the drawn ones {drawn:.6e}")


def measure(page: Page, server: Any, repeats: int) -> None:
    four = server.wait_for_study(server.post("studies", TINY)["id"])
    sweep = server.wait_for_study(server.post("studies", SWEEP)["id"], 900)
    seeds = server.wait_for_study(server.post("studies", SEEDS)["id"], 900)
    shell = server.wait_for_run(server.submit(SHELL))
    compared = "&".join(f"run={run['id']}" for run in sweep["runs"])
    run = f"/runs/{shell['id']}"
    views = [
        ("four-way comparison", f"/studies/{four['id']}", "figure"),
        (f"comparison of {len(sweep['runs'])} runs", f"/compare?{compared}", "figure"),
        ("explorer over 200 runs", f"/explore?study={seeds['id']}", "figure"),
        ("their study's page", f"/studies/{seeds['id']}", "figure"),
        (f"run with {shell['subdomains']:,} subdomains", run, "figure"),
        ("its profile and heat map", f"{run}/subdomains", "figure:not([data-figure=domain])"),
        ("those and its 3D view", f"{run}/subdomains", "figure"),
    ]
    print(f"{'view':36}{'first s':>9}{'median s':>10}{'ratio':>7}")
    yardstick = None
    for name, path, figures in views:
        times = drawing_seconds(page, server.url + path, figures, repeats)
        median = statistics.median(times)
        yardstick = yardstick or median
        print(f"{name:36}{times[0]:9.2f}{median:10.2f}{median / yardstick:7.1f}", flush=True)
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    check_peak(page, server, shell["id"])
    delays = latencies(page, server)
    print(
        f"from a cycle's end to the page, over {len(delays)} steps: "
        f"median {statistics.median(delays):.2f} s, longest {max(delays):.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with TemporaryDirectory() as folder, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        with LiveServer(Path(folder)) as server:
            measure(page, server, repeats)


if __name__ == "__main__":
    main()
