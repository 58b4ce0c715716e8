"""Planning a run, and starting and following its processes."""

from collections.abc import Callable

from rollforward._cluster.site import Site
from rollforward._kernels.cache import is_cold
from rollforward._kernels.prepare import prepare
from rollforward._run.folder import FOLDER_FORMAT, FaultRequest, Order, RunFolder
from rollforward._run.launch import (
    NO_FAULT_TOLERANCE,
    check_mpi,
    job_command,
    job_environment,
    log_tail,
    mpiexec_command,
    prepare_command,
    stop_job,
)
from rollforward._run.machine import cores, memory_bytes
from rollforward._run.planning import memory_needed, plan_run, refuse_if_too_large
from rollforward._run.provenance import solver_version, version_in

__all__ = [
    "FOLDER_FORMAT",
    "NO_FAULT_TOLERANCE",
    "FaultRequest",
    "Order",
    "RunFolder",
    "Site",
    "check_mpi",
    "cores",
    "is_cold",
    "job_command",
    "job_environment",
    "load_solver",
    "log_tail",
    "memory_bytes",
    "memory_needed",
    "mpiexec_command",
    "plan_run",
    "prepare_command",
    "refuse_if_too_large",
    "solver_version",
    "stop_job",
    "version_in",
]


def load_solver() -> Callable[[RunFolder], None]:
    """What runs a folder's scenario in this process. Only this loads the kernels, which is slow."""
    prepare()  # Before the import, which would compile without taking turns with others.
    from rollforward._run.job import run_here

    return run_here
