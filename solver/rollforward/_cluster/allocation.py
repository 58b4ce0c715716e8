"""The hosts and the time of the Slurm job that this process runs in."""

import math
import os
import re
import subprocess
import time
from contextlib import suppress

_ASK_SECONDS = 10.0


def allocated_slots() -> dict[str, int]:
    """How many tasks each host has room for, in Slurm's order."""
    command = ["scontrol", "show", "hostnames", os.environ["SLURM_JOB_NODELIST"]]
    hosts = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return dict(zip(hosts, expand_counts(os.environ["SLURM_TASKS_PER_NODE"]), strict=True))


def expand_counts(text: str) -> list[int]:
    """From Slurm's short form: `2(x3),1` is 2, 2, 2, 1."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    return [int(count) for count, repeats in runs for _ in range(int(repeats or 1))]


class TimeLimit:
    """Slurm is asked again now and then, since an administrator may move the limit."""

    def __init__(self) -> None:
        self._end = float(os.environ.get("SLURM_JOB_END_TIME", math.inf))  # from Slurm 23.02 on
        self._asked_at = -math.inf

    def seconds_left(self) -> float:
        if time.monotonic() - self._asked_at > _ASK_SECONDS:
            with suppress(KeyError, OSError, subprocess.SubprocessError):
                self._end = _ask_end()
            self._asked_at = time.monotonic()
        return self._end - time.time()


def _ask_end() -> float:
    command = ["scontrol", "show", "job", os.environ["SLURM_JOB_ID"]]
    variables = os.environ | {"SLURM_TIME_FORMAT": "%s"}
    text = subprocess.check_output(command, env=variables, text=True, timeout=30)
    found = re.search(r"\bEndTime=(\d+)\s", text)
    return float(found[1]) if found else math.inf
