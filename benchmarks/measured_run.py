"""One scenario in fresh processes, with each rank's peak memory beyond what its imports take."""

import json
import os
import resource
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import rollforward
from rollforward._run.launch import job_environment, mpiexec_command


class MeasuredRun(NamedTuple):
    result: rollforward.Result
    peak_bytes: list[int]
    import_bytes: int

    @property
    def total_seconds(self) -> float:
        return (self.result.setup_seconds or 0.0) + (self.result.seconds or 0.0)


def measure(scenario: dict[str, Any]) -> MeasuredRun:
    ranks = scenario.get("ranks", 1)
    launcher = mpiexec_command(ranks) if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", __name__, json.dumps(scenario)]
    output = subprocess.check_output(command, env=os.environ | job_environment(), text=True)
    result, peaks, imports = json.loads(output)
    run = MeasuredRun(rollforward.Result.model_validate(result), peaks, imports)
    if run.result.status != "converged":
        raise SystemExit(f"{scenario}: {run.result.status}, {run.result.reason}")
    return run


def _peak_bytes() -> int:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux, ru_maxrss starts at the size of the process that launched this one.
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])


def _main(scenario: dict[str, Any]) -> None:
    import_module("rollforward._run.job")
    import_module("rollforward._kernels.compiling").load_further_kernels()
    world = import_module("mpi4py.MPI").COMM_WORLD if scenario.get("ranks", 1) > 1 else None
    imports = psutil.Process().memory_info().rss
    result = rollforward.solve(scenario)
    peak = _peak_bytes() - imports
    if peaks := world.gather(peak) if world else [peak]:
        print(json.dumps([result.to_dict(), peaks, imports]))


if __name__ == "__main__":
    _main(json.loads(sys.argv[1]))
