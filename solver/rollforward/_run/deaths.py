"""Killing ranks on purpose, and the survivors' way back to a common state."""

import os
import signal
import time

import numpy as np

from rollforward._parallel.shares import replace_dead
from rollforward._parallel.team import RankDied
from rollforward._run.context import RunContext
from rollforward._run.events import Staffed
from rollforward._run.results import Process


class RunFailed(Exception):
    """The run cannot go on, for a reason that needs no traceback."""


def kill(run: RunContext, victims: list[int]) -> None:
    """Let these ranks die. The others find it out as they would any other death."""
    living = run.job.world.members
    victims = [rank for rank in victims if rank in living]
    if victims and (not run.job.tolerant or len(victims) == len(living)):
        cause = "no rank would be left" if len(victims) == len(living) else "this MPI would abort"
        run.notice(f"Ranks {victims} were erased, not killed: {cause}.")
        theirs = np.flatnonzero(np.isin(run.state.owner, victims)).tolist()
        run.state.erased = sorted({*run.state.erased, *theirs})
    elif victims:
        run.commit()
        execution = _Execution(victims)
        run.call_spares(execution)
        execution(run)


class _Execution:
    def __init__(self, victims: list[int]) -> None:
        self._victims = victims

    def __call__(self, run: RunContext) -> None:
        world = run.job.world
        try:
            share_state(run)  # with the spares, who may be all that is left
            world.barrier()
        finally:
            # Even if another victim was quicker, and its death has already been noticed.
            if world.me in self._victims:
                os.kill(os.getpid(), signal.SIGKILL)
        world.barrier()
        raise RankDied


def share_state(run: RunContext) -> None:
    """All ranks adopt the state that has come furthest."""
    world = run.job.world
    versions = world.collect(run.state.version)
    newest = versions.index(max(versions))
    run.state = (
        world.collect(run.state if world.members[newest] == world.me else None)[newest] or run.state
    )


def regroup(run: RunContext, detect_seconds: float, since: float) -> None:
    """After the world has shrunk: agree on the state, and find owners for the orphans."""
    world = run.job.world
    detect_seconds = max(world.collect(detect_seconds))
    share_state(run)
    state = run.state
    if state.version == 0 and run.journal.folder and run.journal.folder.result().history:
        raise RunFailed("all working ranks died at once, and the spares know nothing of the solve")

    dead = [rank for rank in state.workers if rank not in world.members]
    if state.result.history and dead:
        orphans = np.flatnonzero(np.isin(state.owner, dead)).tolist()
        state.orphaned = sorted({*state.orphaned, *orphans})
        state.deaths.ranks = sorted({*state.deaths.ranks, *dead})
        state.deaths.detect_seconds += detect_seconds
        state.deaths.repair_seconds += time.perf_counter() - since
    sizes = np.bincount(run.whole.mesh.subdomain)
    state.owner, state.workers = replace_dead(state.owner, sizes, state.workers, world.members)
    if state.recovery is not None:
        state.recovery.ended_by, state.recovery.end = "fault", run.now()
        run.announce(state.recovery)
        state.recovery = None
    if run.leads:
        run.journal.take_over(state.last_sent + state.unsent)
    state.last_sent, state.unsent = state.last_sent + state.unsent, []
    state.version += 1


def staffing(run: RunContext) -> Staffed:
    state, living = run.state, run.job.world.members
    held = np.bincount(state.owner, minlength=len(state.hosts))
    processes = [
        Process(
            rank=rank,
            host=host,
            pid=pid,
            state="working" if rank in state.workers else "spare" if rank in living else "dead",
            subdomains=int(held[rank]),
        )
        for rank, (host, pid) in state.hosts.items()
    ]
    return Staffed(processes=processes)
