"""Waiting for a run or a study, with a progress bar."""

import math
import time
from collections.abc import Callable

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from rollforward_server._services.views import RunDetail, StudyDetail

_POLL_SECONDS = 0.1
_UNFINISHED = ("queued", "running")


def wait_for(
    look: Callable[[], RunDetail | StudyDetail], show: bool, timeout: float | None
) -> RunDetail | StudyDetail:
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        disable=not (show and (console.is_terminal or console.is_jupyter)),
    ) as bar:
        task = bar.add_task("", total=1)
        while True:
            asked = time.monotonic()
            item = look()
            words, fraction = _progress(item)
            bar.update(task, description=words, completed=fraction)
            if item.status not in _UNFINISHED:
                return item
            now = time.monotonic()
            if now > deadline:
                raise TimeoutError(f"{item.id} is still {item.status} after {timeout} s.")
            # A large study is costly to look at, and the solver may need the same cores.
            time.sleep(min(max(_POLL_SECONDS, 20 * (now - asked)), 5, deadline - now))


def _progress(item: RunDetail | StudyDetail) -> tuple[str, float]:
    if isinstance(item, StudyDetail):
        ended = sum(run.status not in _UNFINISHED for run in item.runs)
        return f"{ended} of {len(item.runs)} runs", ended / len(item.runs)
    words = f"{item.status}, cycle {item.cycles}"
    if item.status not in _UNFINISHED:
        return words, 1
    estimates = [step.estimate for step in item.history if step.phase == "global" and step.estimate]
    if not estimates:
        return words, 0
    return words, math.log(min(estimates) / estimates[0], item.scenario.solver.tolerance)
