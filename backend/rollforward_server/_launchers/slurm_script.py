"""The script and the sbatch command of a batch.

Only the administrator's text, the batch's path and a count of processes go in. What a user wrote
stays in each run's `run.json`, which no shell reads.
"""

import math
import shlex

from rollforward._facade.jobs import (
    EXIT_FILE,
    Batch,
    Site,
    job_environment,
    prepare_command,
    program,
)
from rollforward_server._launchers.targets import Target

SCRIPT_FILE = "job.sh"
STARTED_MARK = "started"


def job_name(batch: Batch) -> str:
    return f"rollforward-{batch.path.name}"


def batch_script(target: Target, batch: Batch, processes: int) -> str:
    site = Site(**target.model_dump(include=set(Site.model_fields)))
    arguments = [str(batch.path), str(processes), site.model_dump_json()]
    # With --export=NONE, the job inherits nothing, and nor would its steps.
    variables = job_environment() | {"SLURM_EXPORT_ENV": "ALL"}
    lines = [
        "#!/bin/bash",
        f"cd {shlex.quote(str(batch.path))} || exit",
        f"exec >> {batch.log.name} 2>&1",
        "# Only one job may write to this folder.",
        f"mkdir {STARTED_MARK} || exit",
        "(",
        "set -e",
        shlex.join(["export", *(f"{name}={value}" for name, value in variables.items())]),
        *target.setup,
        shlex.join(prepare_command(target.python)),
        shlex.join([*program("_cluster.batch", target.python), *arguments]),
        ")",
        "status=$?",
        f"echo $status > {EXIT_FILE}",
        "exit $status",
    ]
    return "\n".join(lines) + "\n"


def sbatch_command(target: Target, batch: Batch, processes: int) -> list[str]:
    chosen = {
        "partition": target.partition,
        "account": target.account,
        "time": target.time_limit,
    } | _shape(target, processes)
    outlives_a_host = target.relaunch and processes > 1
    return [
        "sbatch",
        *target.options,
        *(f"--{flag}={value}" for flag, value in chosen.items() if value),
        "--parsable",
        "--no-requeue",
        *(["--no-kill"] if outlives_a_host else []),
        f"--job-name={job_name(batch)}",
        f"--chdir={batch.path}",
        "--output=/dev/null",  # Slurm would read a % in the log's path as a pattern.
        str(batch.path / SCRIPT_FILE),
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
