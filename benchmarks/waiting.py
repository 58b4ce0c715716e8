"""How long a researcher waits, beside the time that the solver reports.

    python -m benchmarks.waiting [served] [study] [start] [slurm]

A run's `seconds` include the cycles that it took over from another run, so a ratio can be below 1.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from rollforward._run.launch import prepare_command
from tests.support.live_server import LiveServer
from tests.support.processes import ROLLFORWARD
from tests.support.slurm import Slurm

EXAMPLE = Path(__file__).parents[1] / "examples" / "cube.toml"
ROUNDS = 5


def _timed(*command: object) -> tuple[float, bytes]:
    begun = time.perf_counter()
    done = subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - begun, done.stdout


def _serve(study: dict[str, Any], folder: Path, **settings: Any) -> tuple[float, list[Any]]:
    """From submitting to an idle server with an empty archive, until the study's stream ends."""
    with LiveServer(folder, **settings) as server:
        server.wait_for_run(server.submit({"mesh": {"levels": 1}}, target="local"))
        begun = time.perf_counter()
        study_id = server.post("studies", study)["id"]
        for _ in server.events(f"studies/{study_id}"):
            pass
        wall = time.perf_counter() - begun
        runs = [server.get(f"runs/{it['id']}") for it in server.get(f"studies/{study_id}")["runs"]]
    assert {run["status"] for run in runs} == {"converged"}
    return wall, runs


def _report(title: str, rounds: list[tuple[float, list[Any]]]) -> None:
    pairs = [(wall, sum(run["seconds"] for run in runs)) for wall, runs in rounds]
    wall, solving = map(median, zip(*pairs, strict=True))
    runs = rounds[0][1]
    print(
        f"{title}, {len(runs)} runs of {runs[0]['dofs']:,} unknowns: {wall:.1f} s, of which the "
        f"runs report {solving:.1f} s; ratio {median(a / b for a, b in pairs):.2f}"
    )


def served() -> None:
    sweep = {"recovery.kappa": [0.01, 0.1, 1, 10, 100], "recovery.superman": [1, 2, 4, 8]}
    # Each has a fault of its own, so these share their set-up but few of their cycles.
    apart = {"faults.0.after_cycle": list(range(11, 1, -1)), "recovery.strategy": ["lrb"]}
    for title, vary in (("served sweep", sweep), ("served, over the fault's time", apart)):
        rounds = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                study = {"ranks": 2, "faults": [{"after_cycle": 7}], "vary": vary}
                rounds.append(_serve(study, Path(folder)))
        _report(title, rounds)


def study() -> None:
    rounds = [_timed(*ROLLFORWARD, "study", EXAMPLE, "--json") for _ in range(ROUNDS)]
    _report("rollforward study", [(wall, json.loads(text)["runs"]) for wall, text in rounds])


def start() -> None:
    tiny = ["--set=ranks=1", "--set=mesh.coarse_refinements=1", "--set=mesh.levels=1"]
    commands: list[list[object]] = [
        [sys.executable, "-c", "import numba, scipy.sparse"],
        [*ROLLFORWARD, "run", EXAMPLE, "--json", *tiny],
    ]
    rounds = [[_timed(*command)[0] for command in commands] for _ in range(2 * ROUNDS)]
    imports, run = map(median, zip(*rounds, strict=True))
    print(f"a tiny run takes {run:.2f} s, {run / imports:.2f} times the imports")


def slurm() -> None:
    vary = {"recovery.kappa": [2.0**k for k in range(-3, 4)], "recovery.superman": [*range(1, 15)]}
    study = {"mesh": {"levels": 1}, "faults": [{"after_cycle": 7}], "vary": vary}
    with tempfile.TemporaryDirectory() as folder, Slurm() as cluster:
        targets = Path(folder, "targets.toml")
        targets.write_text("[cluster]\n")
        settings = {"targets_file": targets, "default_target": "cluster"}
        wall, runs = _serve(study, Path(folder), env=cluster.env, **settings)
    jobs = len({run["job_id"] for run in runs})
    print(f"Slurm, {len(runs)} runs of {runs[0]['dofs']:,} unknowns: {jobs} jobs, {wall:.0f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (served, study, start, slurm)}
    if not set(sys.argv[1:]) <= set(parts):
        raise SystemExit(__doc__)
    subprocess.run(prepare_command(sys.executable), check=True)
    for name in sys.argv[1:] or parts:
        parts[name]()
