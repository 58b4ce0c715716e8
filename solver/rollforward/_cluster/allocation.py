"""The hosts of the Slurm job that this process runs in."""

import os
import re
import subprocess


def allocated_slots() -> dict[str, int]:
    """How many tasks each host has room for, in Slurm's order."""
    command = ["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]]
    hosts = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return dict(zip(hosts, expand_counts(os.environ["SLURM_TASKS_PER_NODE"]), strict=True))


def expand_counts(text: str) -> list[int]:
    """From Slurm's short form: `2(x3),1` is 2, 2, 2, 1."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, repeats in runs for _ in range(int(repeats or 1))]
