"""Killing ranks on purpose, and the survivors' way back to a common state."""

import os
import signal
import time
from dataclasses import dataclass, replace
from typing import NoReturn, Protocol, runtime_checkable

import numpy as np

from rollforward._parallel.communicator import RankDied
from rollforward._parallel.shares import replace_dead
from rollforward._records.events import Staffed
from rollforward._records.results import Process
from rollforward._recovery.schedule import casualties
from rollforward._run.context import RunContext
from rollforward._scenario.model import Fault


@runtime_checkable
class Supervised(Protocol):
    """A run whose ranks a supervisor starts again after a death, with or without ULFM."""

    def announce_deaths(self, ranks: list[int], hosts: list[str]) -> None:
        """Tell it which ranks and hosts must stay dead. All working ranks call this together."""

    def crash_host(self) -> None:
        """Take this rank's host out of the job, as a crash would."""


def strike(run: RunContext, faults: list[Fault]) -> None:
    """Note in the state what these faults erase, and whom they kill."""
    state = run.state
    placed = [fault for fault in faults if fault.host is None]
    for fault in faults:
        if fault.rank is not None and fault.rank not in state.owner:
            run.notice(f"Rank {fault.rank} held no subdomain when its fault came.")
        if fault.host is not None:
            host = state.host_names[fault.host]
            ranks = [rank for rank in run.job.world.members if state.hosts[rank][0] == host]
            placed += [Fault(rank=rank, mode=fault.mode) for rank in ranks]
            if not np.isin(state.owner, ranks).any():
                run.notice(f"Host {fault.host}, {host}, held no subdomain when its fault came.")
            if ranks and fault.mode == "kill":
                state.schedule.to_crash.append(host)
    state.erased, state.schedule.to_kill = casualties(placed, state.owner)
    erasures = [fault for fault in placed if fault.mode == "erase"]
    subdomains = [subdomain for fault in erasures for subdomain in fault.subdomains or []]
    _wipe(run, subdomains, [fault.rank for fault in erasures if fault.rank is not None])


def _wipe(run: RunContext, subdomains: list[int], ranks: list[int]) -> None:
    """An erasure takes what a death would: others' copies, and a recovery's progress."""
    state = run.state
    if sent := state.kept.sent:
        state.kept = replace(state.kept, sent=sent.without(subdomains, ranks))
    erased = set(state.erased)
    run.apart = {lost: loss for lost, loss in run.apart.items() if erased.isdisjoint(lost)}


def kill(run: RunContext) -> None:
    """Let the chosen ranks die. The others find it out as they would any other death."""
    state = run.state
    schedule = state.schedule
    living = run.job.world.members
    victims = [rank for rank in schedule.to_kill if rank in living]
    if 0 < len(victims) < len(living):
        if isinstance(run, Supervised) and (schedule.to_crash or not run.job.tolerant):
            hosts = schedule.to_crash
            schedule.pardon()  # or ranks that start again on a spare host would die again
            run.announce_deaths(victims, hosts)
            _Execution(victims, hosts).begin(run)
        if run.job.tolerant:
            _Execution(victims, []).begin(run)
    if victims:
        cause = "no rank would be left" if len(victims) == len(living) else "this MPI would abort"
        run.notice(f"Ranks {victims} were erased, not killed: {cause}.")
        theirs = np.flatnonzero(np.isin(state.owner, victims)).tolist()
        state.erased = sorted({*state.erased, *theirs})
        _wipe(run, [], victims)
    schedule.pardon()


@dataclass(frozen=True)
class _Execution:
    victims: list[int]
    hosts: list[str]

    def begin(self, run: RunContext) -> NoReturn:
        run.call_spares(self)
        self(run)

    def __call__(self, run: RunContext) -> NoReturn:
        world = run.job.world
        try:
            share_state(run)  # with the spares, who may be all that is left
            world.barrier()
        finally:
            # Even if another victim was quicker, and its death has already been noticed.
            if world.rank in self.victims:
                if isinstance(run, Supervised) and run.state.hosts[world.rank][0] in self.hosts:
                    run.crash_host()
                os.kill(os.getpid(), signal.SIGKILL)
        world.barrier()
        raise RankDied


def inform_spares(run: RunContext) -> None:
    run.call_spares(share_state)
    share_state(run)


def share_state(run: RunContext) -> None:
    """All ranks adopt the state that has come furthest."""
    world = run.job.world
    versions = world.allgather(run.state.version)
    newest = versions.index(max(versions))
    copies = world.allgather(run.state if world.members[newest] == world.rank else None)
    if world.members[newest] != world.rank:
        vars(run.state).update(vars(copies[newest]))


def regroup(run: RunContext, detect_seconds: float, since: float) -> None:
    """After the world has shrunk: agree on the state, and find owners for the orphans."""
    world = run.job.world
    now = time.perf_counter()
    silences, repairs = zip(*world.allgather((detect_seconds, now - since)), strict=True)
    # Detection ends, and the repair begins, when the last survivor has noticed.
    detect_seconds = max(silences)
    since = now - min(repairs)
    share_state(run)
    if not set(run.state.workers) & set(world.members):
        if world.rank == world.members[0]:
            _catch_up(run)
        share_state(run)
    reassign(run, set(), detect_seconds, time.perf_counter() - since)
    state = run.state
    world.barrier()  # as in a commit, the file must not run ahead of any rank
    if run.leads:
        run.journal.take_over(state.last_sent + state.unsent)
    state.last_sent = state.last_sent + state.unsent
    state.unsent = []


def reassign(
    run: RunContext, bereft: set[int], detect_seconds: float, repair_seconds: float
) -> None:
    """Find owners for the dead ranks' subdomains. The `bereft` may live, but have no values."""
    state = run.state
    living = run.job.world.members
    dead = bereft | set(state.workers) - set(living)
    if state.result.history and dead:
        orphans = np.flatnonzero(np.isin(state.owner, list(dead))).tolist()
        state.orphaned = sorted({*state.orphaned, *orphans})
        state.deaths.ranks = sorted({*state.deaths.ranks, *dead})
        state.deaths.detect_seconds += detect_seconds
        state.deaths.repair_seconds += repair_seconds
    sizes = np.bincount(run.whole.mesh.subdomain)
    state.owner, state.workers = replace_dead(state.owner, sizes, state.workers, living)
    if state.recovery is not None:
        state.recovery.ended_by = "fault"
        state.recovery.end = run.now()
        run.announce(state.recovery)
        state.recovery = None
    state.version += 1


def _catch_up(run: RunContext) -> None:
    """Only spares are left. What they slept through is in the events, if those are kept."""
    state = run.state
    folder = run.journal.folder
    state.version += 1
    if folder is None:
        return
    run.journal.take_over([])
    written = folder.result().model_copy(update={"scenario": run.scenario})
    ended = written.status not in ("queued", "running")
    if not ended and len(written.history) <= len(state.result.history):
        return
    state.result = written
    state.last_sent = []
    state.unsent = []
    if ended:
        return
    last = written.history[-1]
    state.cycle = state.prepared_cycle = last.cycle
    state.time = last.time if run.scenario.clock == "modelled" else max(state.time, last.cycle)
    state.origin = folder.events.stat().st_mtime - last.seconds
    state.stored = np.full(len(state.owner), np.nan)
    state.requests_seen = len(folder.fault_requests())
    state.schedule.drop_past(state.cycle, state.time)
    unfinished = [each for each in written.recoveries if each.recover_seconds is None]
    state.recovery = unfinished[-1] if unfinished and unfinished[-1].ended_by != "fault" else None


def staffing(run: RunContext) -> Staffed:
    state = run.state
    living = run.job.world.members
    held = np.bincount(state.owner, minlength=run.scenario.processes)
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
