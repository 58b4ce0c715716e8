"""The batch script and the sbatch command of a run.

Only the administrator's text, the folder's path and a count of processes go in. What the user
wrote stays in the folder's `run.json`, which no shell reads.
"""

import math
import shlex

from rollforward._facade.jobs import RunFolder, Site, job_command, job_environment, prepare_command
from rollforward._facade.scenarios import Scenario
from rollforward_server._launchers.job import EXIT_FILE
from rollforward_server._launchers.targets import Target

SCRIPT_FILE = "job.sh"
STARTED_MARK = "started"


def job_name(folder: RunFolder) -> str:
    return f"rollforward-{folder.path.name}"


def batch_script(target: Target, folder: RunFolder, scenario: Scenario) -> str:
    # With --export=NONE, the job inherits nothing, and nor would its steps.
    variables = job_environment() | {"SLURM_EXPORT_ENV": "ALL"}
    lines = [
        "#!/bin/bash",
        f"cd {shlex.quote(str(folder.path))} || exit",
        f"exec >> {folder.log.name} 2>&1",
        "# Only one job may write to this folder.",
        f"mkdir {STARTED_MARK} || exit",
        "(",
        "set -e",
        shlex.join(["export", *(f"{name}={value}" for name, value in variables.items())]),
        *target.setup,
        shlex.join(prepare_command(target.python)),
        shlex.join(_solver_command(target, folder, scenario)),
        ")",
        "status=$?",
        f"echo $status > {EXIT_FILE}",
        "exit $status",
    ]
    return "\n".join(lines) + "\n"


def _solver_command(target: Target, folder: RunFolder, scenario: Scenario) -> list[str]:
    """Only the job can choose the launcher's flags: `setup` may bring another MPI."""
    if scenario.processes == 1:
        return job_command(folder, scenario, python=target.python)
    site = Site(**target.model_dump(include=set(Site.model_fields)))
    program = [target.python, "-P", "-m", "rollforward._cluster.batch"]
    return [*program, str(folder.path), site.model_dump_json()]


def sbatch_command(target: Target, folder: RunFolder, scenario: Scenario) -> list[str]:
    chosen = {
        "partition": target.partition,
        "account": target.account,
        "time": target.time_limit,
    } | _shape(target, scenario.processes)
    outlives_a_host = target.relaunch and scenario.processes > 1
    return [
        "sbatch",
        *target.options,
        *(f"--{flag}={value}" for flag, value in chosen.items() if value),
        "--parsable",
        "--no-requeue",
        *(["--no-kill"] if outlives_a_host else []),
        f"--job-name={job_name(folder)}",
        f"--chdir={folder.path}",
        "--output=/dev/null",  # Slurm would read a % in the log's path as a pattern.
        str(folder.path / SCRIPT_FILE),
    ]


def _shape(target: Target, processes: int) -> dict[str, int]:
    if target.nodes is None:
        return {"ntasks": processes}
    nodes = min(target.nodes, processes)
    if not target.spare_hosts or processes == 1:
        return {"nodes": nodes, "ntasks": processes}
    # A spare host needs room for the ranks of any other.
    each = math.ceil(processes / nodes)
    nodes += target.spare_hosts
    return {"nodes": nodes, "ntasks": nodes * each, "ntasks-per-node": each}
