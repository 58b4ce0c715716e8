"""Really starting two ranks, and really killing one. Each function returns what went wrong."""

import subprocess
import sys

from rollforward._facade.jobs import NO_FAULT_TOLERANCE, check_mpi, mpiexec_command, stop_job
from rollforward_server._launchers.job import solver_environment

_PATIENCE = 60.0
_COUNT = """
from mpi4py import MPI
print("ranks:", MPI.COMM_WORLD.allreduce(1), flush=True)
"""
_SURVIVE = """
import contextlib, os, signal
from mpi4py import MPI
world = MPI.COMM_WORLD
world.Barrier()
if world.rank == 1:
    os.kill(os.getpid(), signal.SIGKILL)
with contextlib.suppress(MPI.Exception):
    world.recv(source=1)
print("survivors:", world.Shrink().size, flush=True)
"""


def try_ranks(mpiexec: list[str] | None) -> str | None:
    if trouble := check_mpi(mpiexec, fault_tolerance=False):
        return trouble
    output = _on_two_ranks(_COUNT, mpiexec)
    if "ranks: 2" in output:
        return None
    return (
        f"Two ranks did not find each other:\n{output.strip()[-600:]}\n"
        "mpiexec must belong to the MPI that mpi4py uses. Check ROLLFORWARD_MPIEXEC, or unset it."
    )


def try_death(mpiexec: list[str] | None) -> str | None:
    if trouble := check_mpi(mpiexec, fault_tolerance=True):
        return trouble
    return None if "survivors: 1" in _on_two_ranks(_SURVIVE, mpiexec) else NO_FAULT_TOLERANCE


def _on_two_ranks(code: str, mpiexec: list[str] | None) -> str:
    with subprocess.Popen(
        [*mpiexec_command(2, mpiexec), sys.executable, "-P", "-c", code],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env=solver_environment(),
        start_new_session=True,
    ) as job:
        try:
            return job.communicate(timeout=_PATIENCE)[0]
        except subprocess.TimeoutExpired:
            stop_job(job.pid)
            return job.communicate()[0] or f"No answer in {_PATIENCE:g} s."
