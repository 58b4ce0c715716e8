"""The life of one process of a run: set up, work or sleep, and go on when another dies."""

import os
import shutil
import socket
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from rollforward._errors import ScenarioError
from rollforward._kernels.compiling import load_further_kernels
from rollforward._meshes.building import build_mesh
from rollforward._multigrid.diagnostics import extreme_eigenvalues
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Communicator, Job, RankDied, await_note
from rollforward._parallel.shares import share_out
from rollforward._parallel.transport import mpi_facts
from rollforward._records.events import Started, pack
from rollforward._records.results import Result
from rollforward._recovery.schedule import Schedule
from rollforward._run.context import RunContext
from rollforward._run.deaths import inform_spares, regroup, staffing
from rollforward._run.journal import Journal
from rollforward._run.loop import SolveLoop
from rollforward._run.machine import cores
from rollforward._run.planning import refuse_if_too_large
from rollforward._run.provenance import provenance
from rollforward._run.shared import Shared
from rollforward._run.state import RunState
from rollforward._scenario.checking import refuse
from rollforward._scenario.consistency import misfits
from rollforward._scenario.model import Scenario
from rollforward._scenario.size import estimate_size

Outcome = TypeVar("Outcome")


def take_part(
    job: Job, run_id: str, scenario: Scenario, journal: Journal, shared: Shared | None = None
) -> Result:
    """All processes of the job call this together, and all get the same result or ScenarioError.

    `shared` holds what earlier runs of these processes have left, and gets what this one leaves.
    """
    shared = shared or Shared(keeps=False)
    if scenario.robust or scenario.solver.precision == "mixed" or scenario.clock == "wall":
        load_further_kernels()  # before any clock runs
    with np.errstate(all="ignore"):  # a diverging run overflows, and is reported as such
        begun = time.perf_counter()
        run = RunContext(job, *set_up(job, run_id, scenario, socket.gethostname(), shared), journal)
        try:
            return Rank(run, begun, shared).live()
        finally:
            if run.leads and run.state.scratch:
                shutil.rmtree(run.state.scratch, ignore_errors=True)


def set_up(
    job: Job,
    run_id: str,
    scenario: Scenario,
    host: str,
    shared: Shared,
    all_hosts: list[str] | None = None,
) -> tuple[WholeProblem, RunState]:
    """The problem and the first state. `all_hosts` may name hosts that have no rank."""
    hosts = dict(zip(job.world.members, job.world.allgather((host, os.getpid())), strict=True))
    crowds = Counter(name for name, _ in hosts.values())
    whole, schedule = _together(job.world, lambda: _read(scenario, crowds[host], shared))
    workers = list(range(scenario.ranks))
    owner = share_out(np.bincount(whole.mesh.subdomain), workers)
    state = RunState(Result(id=run_id, scenario=scenario), schedule, owner, workers, hosts)
    state.host_names = all_hosts or list(crowds)
    _check_hosts(scenario, len(state.host_names))
    return whole, state


def neighbours(run: RunContext) -> int:
    """The living processes on this one's host, itself included."""
    hosts = run.state.hosts
    world = run.job.world
    return sum(hosts[rank][0] == hosts[world.rank][0] for rank in world.members)


def _read(scenario: Scenario, processes_here: int, shared: Shared) -> tuple[WholeProblem, Schedule]:
    if whole := shared.take_problem(scenario):
        if scenario.mesh.kind == "file":
            refuse(list(misfits(scenario, estimate_size(scenario, whole.mesh))))
        refuse_if_too_large(scenario, whole.mesh, processes_here)
        return whole, Schedule.of(scenario, whole.mesh)
    # The cube and the shell are sized before they are built; a file has to be read first.
    mesh = build_mesh(scenario) if scenario.mesh.kind == "file" else None
    refuse_if_too_large(scenario, mesh, processes_here)
    mesh = mesh or build_mesh(scenario)
    return WholeProblem(scenario, mesh), Schedule.of(scenario, mesh)


def _together(world: Communicator, step: Callable[[], Outcome]) -> Outcome:
    """Bad input may show on one rank alone, and the others must not be left waiting."""
    try:
        outcome = step()
    except ScenarioError as error:
        world.allgather(error)
        raise
    try:
        failures: list[ScenarioError | None] = world.allgather(None)
    except RankDied:
        world.revoke()  # so that the next communication finds it again, with this step done
        return outcome
    for failure in filter(None, failures):
        raise failure
    return outcome


def _refuse(error: ScenarioError, run: RunContext) -> None:
    raise error


def _check_hosts(scenario: Scenario, hosts: int) -> None:
    for index, fault in enumerate(scenario.faults):
        if fault.host is not None and fault.host >= hosts:
            have = "only host 0" if hosts == 1 else f"the hosts 0 to {hosts - 1}"
            message = f"there is no host {fault.host}; this run has {have}"
            raise ScenarioError(f"faults.{index}.host", message)


class Rank:
    def __init__(self, run: RunContext, begun: float, shared: Shared) -> None:
        self._run = run
        self._shared = shared
        self._begun = begun

    def live(self, relaunched: bool = False) -> Result:
        run = self._run
        job = run.job
        silence: float | None = None
        noticed = 0.0
        while True:
            try:
                if silence is not None:
                    regroup(run, silence, noticed)
                self._work_or_sleep(after_death=relaunched or silence is not None)
                done = True
                silence = 0.0
            except RankDied:
                done = False
                silence = job.silence()
                job.world.revoke()
            noticed = time.perf_counter()
            if job.agree(done):
                self._shared.leave_problem(run, neighbours(run))
                return run.state.result

    def _work_or_sleep(self, after_death: bool) -> None:
        run = self._run
        world = run.job.world
        if run.state.finished:
            return
        begun = time.perf_counter()
        comm = world.split(run.state.workers)
        if comm is None:
            while not run.state.finished:
                await_note(world, run.state.workers[0], run.scenario.wait_limit)(run)
            return
        mine = np.flatnonzero(run.state.owner[run.whole.mesh.subdomain] == world.rank)
        try:
            _together(comm, lambda: run.whole.hold(mine))
        except ScenarioError as error:
            run.call_spares(partial(_refuse, error))
            raise
        run.connect(comm)
        if not run.state.result.history:
            self._start(comm)
        elif after_death:
            self._resume(time.perf_counter() - begun)
        SolveLoop(run, partial(self._shared.after_cycle, run, neighbours(run))).run()
        inform_spares(run)
        comm.free()

    def _start(self, comm: Communicator) -> None:
        run = self._run
        multigrid = run.multigrid
        run.whole.start_from_zero()
        nodes = multigrid.domain.master_nodes
        crowded = any(comm.allgather(neighbours(run) - run.scenario.spares > cores()))
        started = Started(
            dofs=multigrid.unknowns,
            subdomains=len(nodes),
            nodes=pack(nodes),
            setup_seconds=time.perf_counter() - self._begun,
            provenance=provenance(run.strategy) | mpi_facts(len(run.state.host_names)),
        )
        run.emit(started)
        run.emit(staffing(run))
        for text in run.whole.mesh.notices:
            run.notice(text)
        if crowded or (run.scenario.clock == "wall" and neighbours(run) > cores()):
            run.notice("There are more ranks than cores, so wall times mean little.")
        run.commit()
        result = run.state.result
        if run.scenario.solver.eigenvalue_bounds and multigrid.unknowns:
            with run.off_the_clock("eigenvalues"):
                result.eigenvalue_min, result.eigenvalue_max = extreme_eigenvalues(multigrid.domain)
        opening = self._shared.begin(run)
        comm.traffic.clear()
        run.state.origin = max(comm.allgather(time.time()))
        if opening:
            opening.replay(run)

    def _resume(self, rebuild_seconds: float) -> None:
        run = self._run
        state = run.state
        run.emit(staffing(run))
        if state.erased or state.orphaned:
            state.deaths.rebuild_seconds += rebuild_seconds
        else:  # nothing was lost, but an exchange may have been cut short
            run.whole.restore(run.multigrid.domain, run.whole.blocks_of([]), with_source=False)
        run.commit()
