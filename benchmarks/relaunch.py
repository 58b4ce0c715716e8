"""What relaunch costs a run that loses nothing, and what it saves one that loses a host late.

    python -m benchmarks.relaunch cost [--levels 4] [--preset paper] [--rounds 5]
    python -m benchmarks.relaunch loss [--levels 5] [--strategy auto]

It needs root, for the test hosts. Both compare Slurm jobs within one call, in wall seconds.
"""

import argparse
import itertools
import os
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from rollforward import Result
from tests.support.cluster import Submitted
from tests.support.hosts import Hosts

_WORKING_HOSTS = 6
_LATE = 0.85
_PATIENCE = 3600


class _Bench:
    def __init__(self, hosts: Hosts, root: Path) -> None:
        self._hosts = hosts
        self._paths = (root / str(number) for number in itertools.count())

    def cost(self, levels: int, preset: str, rounds: int) -> None:
        scenario = {"ranks": 2, "mesh": {"levels": levels}, "solver": {"preset": preset}}
        times: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
        for turn in range(rounds):
            for relaunch in (True, False) if turn % 2 else (False, True):
                result, job, _ = self._job(scenario, nodes=2, relaunch=relaunch)
                times[relaunch].append((result.seconds or 0.0, job))
        print(f"{result.dofs:,} unknowns on 2 hosts, preset {preset}, medians of {rounds}")
        for place, name in enumerate(("solve", "job")):
            on, off = (median(pair[place] for pair in times[key]) for key in (True, False))
            print(f"{name}: {on:.2f} s with relaunch, {off:.2f} s without, ratio {on / off:.3f}")
        print("solves with and without:", [[round(it, 2) for it, _ in times[key]] for key in times])

    def loss(self, levels: int, strategy: str) -> None:
        scenario = {
            "ranks": _WORKING_HOSTS,
            "mesh": {"levels": levels},
            "solver": {"smoother": "jacobi", "tolerance": 1e-10},
            "recovery": {"strategy": strategy},
        }
        plain, whole, _ = self._job(scenario, nodes=_WORKING_HOSTS, relaunch=False)
        cycle = round(_LATE * plain.cycles)
        print(f"{plain.dofs:,} unknowns on {_WORKING_HOSTS} hosts, {plain.cycles} cycles")
        print(f"no loss, relaunch off: solve {plain.seconds:.1f} s, job {whole:.1f} s")
        result, survived, lost_at = self._job(scenario, cycle, nodes=_WORKING_HOSTS, spare_hosts=1)
        (relaunch,) = result.relaunches
        print(f"a host crashes after cycle {relaunch.after_cycle}, {lost_at:.1f} s into the job")
        print(
            f"relaunch {relaunch.relaunch_seconds:.1f} s, recovery by {strategy} "
            f"{result.recoveries[0].recover_seconds:.1f} s, {result.cycles} cycles"
        )
        # The kindest case for it: the loss is noticed at once, and nobody waits in the queue.
        again = whole - (plain.seconds or 0.0) + plain.history[cycle].seconds + whole
        print(f"in all: {survived:.1f} s by relaunch, {again:.1f} s by submitting again")

    def _job(
        self, scenario: dict[str, Any], crash_after: int | None = None, **target: object
    ) -> tuple[Result, float, float]:
        """The result, and the seconds from the job's start to its end and to the crash."""
        job = Submitted(next(self._paths), scenario, **target)
        job.await_start()
        begun = crashed = time.monotonic()
        if crash_after is not None:
            # Few looks, since they take a core from the solver.
            while job.folder.result().cycles < crash_after and not job.ended:
                time.sleep(0.5)
            self._hosts.crash("n3")
            crashed = time.monotonic()
        result = job.result(_PATIENCE)
        ended = time.monotonic()
        assert result.status == "converged", result.reason
        if crash_after is None:  # The job with a crash is the last one.
            self._hosts.mend()
        return result, ended - begun, crashed - begun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cost", "loss"])
    parser.add_argument("--levels", type=int)
    parser.add_argument("--preset", default="paper")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--strategy", default="auto")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as root, Hosts(_WORKING_HOSTS + 1) as hosts:
        os.environ.update(hosts.env)
        bench = _Bench(hosts, Path(root))
        if options.what == "cost":
            bench.cost(options.levels or 4, options.preset, options.rounds)
        else:
            bench.loss(options.levels or 5, options.strategy)


if __name__ == "__main__":
    main()
