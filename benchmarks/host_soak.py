"""Crash and silence hosts, and stop ranks, at random moments of many Slurm jobs; check every run.

    python -m benchmarks.host_soak [--losses 60] [--seed 0] [--log FILE --seconds 240]

It needs root, for the test hosts. The jobs take turns between Open MPI's mpiexec and MPICH under
srun. The seed fixes the scenarios, the losses and the pauses between them; which instruction a
loss meets is up to the machine. With a log, a later call goes on where `--seconds` ran out.
"""

import argparse
import json
import os
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from rollforward._records.events import read_events
from tests.support.cluster import Submitted, debians_mpich
from tests.support.hosts import Hosts
from tests.support.waiting import wait_for

# The discrete solution is the exact one, so error_max is the distance from it at the worst node.
_PROBLEM: dict[str, Any] = {
    "mesh": {"divisions": 2, "coarse_refinements": 1, "levels": 3},
    "problem": {"solution": "x*y + z"},
    "solver": {"pre_smoothing": 1, "post_smoothing": 1, "max_cycles": 400},
}
_AGREEMENT = 1e-10
_STRATEGIES = ["lrb", "lrb", "grb", "auto", "auto", "fixed", "none", "checkpoint"]
_LOSSES = ["crash", "power cut", "silence", "silence", "stop", "stop"]
_LOSSES_A_RUN = 5
_HOST_TIMEOUT = 2.0
_HANG_SECONDS = 90


@dataclass
class Outcome:
    mpi: str
    scenario: dict[str, Any]
    losses: list[str] = field(default_factory=list)
    """Those that struck before the run had finished."""
    verdict: str = ""
    """converged, failed (with a reason), or a flaw: wrong, gap, hang or leftover."""
    reason: str | None = None
    relaunch_seconds: list[float | None] = field(default_factory=list)
    recoveries_cut: int = 0


class _Attack:
    """One job and its losses. The first host, which is the supervisor's, is spared."""

    def __init__(self, hosts: Hosts, seed: int, index: int, path: Path) -> None:
        chance = self._chance = random.Random(f"{seed} {index}")
        keys = {
            "ranks": chance.choice([3, 3, 4]),
            "spares": chance.choice([0, 0, 1]),
            "clock": chance.choice(["modelled", "wall"]),
            "recovery": {"strategy": chance.choice(_STRATEGIES), "superman": 2},
        }
        self.outcome = Outcome(("Open MPI", "MPICH")[index % 2], keys)
        target = {
            "nodes": 3,
            "spare_hosts": chance.choice([0, 1, 2, 2]),
            "host_timeout": _HOST_TIMEOUT,
        }
        mpich = {"mpi_library": str(debians_mpich()), "launch": "srun --mpi=pmi2"}
        self._job = Submitted(path, _PROBLEM | keys, **target, **(mpich if index % 2 else {}))
        self._hosts = hosts
        self._struck: set[str] = set()
        self._returns: list[threading.Timer] = []

    def run(self, losses: int) -> Outcome:
        outcome = self.outcome
        try:
            for _ in range(losses):
                self._await_moment()
                self._strike(self._chance.choice(_LOSSES))
            self._job.result(_HANG_SECONDS)
            outcome.verdict = self._judge()
        except TimeoutError as error:
            outcome.verdict = "hang"
            outcome.reason = str(error)
        for timer in self._returns:
            timer.join()
        for name in self._hosts.names:
            self._hosts.restore(name)
        with suppress(TimeoutError):
            wait_for(lambda: not self._hosts.leftovers(), "the job's traces to go", 45)
        if (leftovers := self._hosts.leftovers()) and outcome.verdict != "hang":
            outcome.verdict = "leftover"
            outcome.reason = str(leftovers)
        self._hosts.mend()
        return outcome

    def _await_moment(self) -> None:
        """Some losses come on the heels of the last, and so meet the relaunch."""
        chance = self._chance
        if self.outcome.losses and chance.random() < 0.3:
            time.sleep(chance.uniform(0, 2))
            return
        steps = len(self._job.folder.result().history) + chance.randint(1, 6)
        wait_for(
            lambda: self._is_over() or len(self._job.folder.result().history) >= steps,
            "further steps",
            _HANG_SECONDS,
        )
        time.sleep(chance.uniform(0, 0.05))

    def _strike(self, loss: str) -> None:
        hosts = self._hosts
        known = len(self._job.folder.result().relaunches)
        ranks = wait_for(lambda: self._is_over() or self._ranks(), "ranks", _HANG_SECONDS)
        if self._is_over():
            return
        host = self._chance.choice([name for name in ranks if name != "n1"] or ["n1"])
        loss = "stop" if host == "n1" else loss
        if loss == "stop":
            host = self._chance.choice(list(ranks))
            with suppress(psutil.Error):
                self._chance.choice(ranks[host]).suspend()
        if loss in ("silence", "power cut"):
            hosts.silence(host)
        if loss in ("crash", "power cut"):
            hosts.crash(host)
        self._struck |= set() if loss == "stop" else {host}
        wait_for(
            lambda: self._is_over() or len(self._job.folder.result().relaunches) > known,
            "the loss to be noticed",
            _HANG_SECONDS,
        )
        if self._job.folder.result().relaunches[known:] or self._job.folder.result().reason:
            self.outcome.losses.append(loss)
        if loss == "silence":
            self._returns.append(threading.Timer(self._chance.uniform(0, 6), hosts.restore, [host]))
            self._returns[-1].start()

    def _ranks(self) -> dict[str, list[psutil.Process]]:
        found = {
            name: self._hosts.ranks(name) for name in self._hosts.names if name not in self._struck
        }
        return {name: ranks for name, ranks in found.items() if ranks}

    def _is_over(self) -> bool:
        return bool(
            self._job.ended or self._job.folder.result().status not in ("queued", "running")
        )

    def _judge(self) -> str:
        folder = self._job.folder
        result = folder.result()
        self.outcome.reason = result.reason
        self.outcome.relaunch_seconds = [each.relaunch_seconds for each in result.relaunches]
        self.outcome.recoveries_cut = sum(each.ended_by == "fault" for each in result.recoveries)
        if result.status == "failed" and result.reason:
            return "failed"
        if result.status != "converged" or result.error_max is None:
            return "wrong"
        if result.error_max > _AGREEMENT:
            return "wrong"
        steps = [each.index for each in read_events(folder.events)[0] if each.event == "step"]
        cycles = [step.cycle for step in result.history if step.phase == "global"]
        whole = steps == [*range(len(result.history))] and cycles == [*range(result.cycles + 1)]
        return "converged" if whole else "gap"


def report(outcomes: list[Outcome]) -> bool:
    """Print the tally, and say whether it passes."""
    verdicts = Counter(each.verdict for each in outcomes for _ in each.losses)
    print(
        f"{verdicts.total()} losses in {len(outcomes)} runs, by their run's end: {dict(verdicts)}"
    )
    for mpi in sorted({each.mpi for each in outcomes}):
        runs = [each for each in outcomes if each.mpi == mpi]
        times = [time for each in runs for time in each.relaunch_seconds]
        whole = [time for time in times if time is not None] or [0.0]
        print(f"{mpi}: {dict(Counter(loss for each in runs for loss in each.losses))}")
        print(f"  relaunch: median {median(whole):.1f} s, longest {max(whole):.1f} s")
        cut = sum(each.recoveries_cut for each in runs)
        print(f"  cut short by a loss: {times.count(None)} relaunches, {cut} recoveries")
    for index, each in enumerate(outcomes):
        if each.verdict != "converged":
            print(f"run {index}: {each}")
    flawless = {each.verdict for each in outcomes} <= {"converged", "failed"}
    return flawless and verdicts["converged"] * 60 >= 58 * verdicts.total()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--losses", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--log", type=Path, help="keep the outcomes here, and the runs beside it")
    parser.add_argument("--seconds", type=float, default=1e9, help="start no run after this")
    options = parser.parse_args()
    deadline = time.monotonic() + options.seconds
    with tempfile.TemporaryDirectory() as temporary, Hosts(5, down_after=10) as hosts:
        os.environ.update(hosts.env)
        log = options.log or Path(temporary, "soak.jsonl")
        log.touch()
        outcomes = [Outcome(**json.loads(line)) for line in log.read_text().splitlines()]
        while time.monotonic() < deadline:
            left = options.losses - sum(len(each.losses) for each in outcomes)
            if left <= 0:
                break
            path = Path(tempfile.mkdtemp(prefix=f"run-{len(outcomes)}-", dir=log.parent))
            attack = _Attack(hosts, options.seed, len(outcomes), path)
            outcomes.append(attack.run(min(left, _LOSSES_A_RUN)))
            with log.open("a") as file:
                print(json.dumps(asdict(outcomes[-1])), file=file)
    return 0 if report(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
