"""The sweep of examples/sweep.py through the server, against the same solves in a plain loop.

    python -m benchmarks.sweep [--rounds 2]

Each side is timed from the start of its script to its end. The server is up and its archive
empty; the loop is split evenly over as many Python processes as the server has cores.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from rollforward._run.launch import job_environment, prepare_command
from rollforward_server._launchers.local import local_cores
from rollforward_server._settings import Settings
from tests.support.live_server import LiveServer
from tests.support.processes import environment

EXAMPLE = Path(__file__).parents[1] / "examples" / "sweep.py"
LOOP = """
import json, sys, rollforward
for scenario in json.loads(sys.argv[1]):
    assert rollforward.solve(scenario).status == "converged"
"""


def through_the_server(cores: int) -> tuple[float, list[dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder, LiveServer(Path(folder), cores=cores) as server:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, EXAMPLE],
            env=environment(url=server.url),
            cwd=folder,
            stdout=subprocess.DEVNULL,
            check=True,
        )
        seconds = time.perf_counter() - start
        runs = server.get("runs", limit=200)["items"]
    assert {run["status"] for run in runs} == {"converged"}
    return seconds, runs


def in_a_loop(scenarios: list[dict[str, Any]], cores: int) -> float:
    start = time.perf_counter()
    loops = [
        subprocess.Popen(
            [sys.executable, "-c", LOOP, json.dumps(scenarios[first::cores])],
            env=environment() | job_environment(),
        )
        for first in range(cores)
    ]
    assert [loop.wait() for loop in loops] == [0] * cores
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    rounds, cores = parser.parse_args().rounds, local_cores(Settings())
    subprocess.run(prepare_command(sys.executable), check=True)
    for _ in range(rounds):
        served, runs = through_the_server(cores)
        looped = in_a_loop([run["scenario"] for run in runs], cores)
        print(
            f"{len(runs)} runs of {runs[0]['dofs']:,} unknowns on {cores} cores: "
            f"server {served:.1f} s, loop {looped:.1f} s, ratio {served / looped:.2f}"
        )


if __name__ == "__main__":
    main()
