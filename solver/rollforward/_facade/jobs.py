"""Planning a run, and starting and following its processes."""

from rollforward._cluster.site import Site
from rollforward._kernels.cache import is_cold
from rollforward._run.batch import EXIT_FILE, Batch, Entry, Place, exit_status
from rollforward._run.folder import FOLDER_FORMAT, FaultRequest, Order, RunFolder
from rollforward._run.launch import (
    NO_FAULT_TOLERANCE,
    check_mpi,
    job_environment,
    log_tail,
    mpiexec_command,
    prepare_command,
    program,
    stop_job,
)
from rollforward._run.machine import cores, memory_bytes
from rollforward._run.piloted import LocalBatch
from rollforward._run.planning import memory_needed, plan_run, refuse_if_too_large
from rollforward._run.provenance import solver_version, version_in
from rollforward._run.runner import load_solver
from rollforward._run.sharing import LOOK_AHEAD, cycles_to_keep

__all__ = [
    "EXIT_FILE",
    "FOLDER_FORMAT",
    "LOOK_AHEAD",
    "NO_FAULT_TOLERANCE",
    "Batch",
    "Entry",
    "FaultRequest",
    "LocalBatch",
    "Order",
    "Place",
    "RunFolder",
    "Site",
    "check_mpi",
    "cores",
    "cycles_to_keep",
    "exit_status",
    "is_cold",
    "job_environment",
    "load_solver",
    "log_tail",
    "memory_bytes",
    "memory_needed",
    "mpiexec_command",
    "plan_run",
    "prepare_command",
    "program",
    "refuse_if_too_large",
    "solver_version",
    "stop_job",
    "version_in",
]
