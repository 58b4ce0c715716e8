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
from rollforward._run.state import RunState
from rollforward._scenario.model import Scenario

Outcome = TypeVar("Outcome")


def take_part(job: Job, run_id: str, scenario: Scenario, journal: Journal) -> Result:
    """All processes of the job call this together, and all get the same result or ScenarioError."""
    with np.errstate(all="ignore"):  # a diverging run overflows, and is reported as such
        rank = _Rank(job, run_id, scenario, journal)
        try:
            return rank.live()
        finally:
            rank.tidy_up()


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


class _Rank:
    def __init__(self, job: Job, run_id: str, scenario: Scenario, journal: Journal) -> None:
        hosts = dict(enumerate(job.world.allgather((socket.gethostname(), os.getpid()))))
        self._begun = time.perf_counter()
        self._neighbours = Counter(host for host, _ in hosts.values())[socket.gethostname()]
        whole, schedule = _together(job.world, lambda: self._read(scenario))
        workers = list(range(scenario.ranks))
        owner = share_out(np.bincount(whole.mesh.subdomain), workers)
        state = RunState(Result(id=run_id, scenario=scenario), schedule, owner, workers, hosts)
        state.host_names = list(dict.fromkeys(host for host, _ in hosts.values()))
        _check_hosts(scenario, len(state.host_names))
        self._run = RunContext(job, whole, state, journal)

    def _read(self, scenario: Scenario) -> tuple[WholeProblem, Schedule]:
        # The cube and the shell are sized before they are built; a file has to be read first.
        mesh = build_mesh(scenario) if scenario.mesh.kind == "file" else None
        refuse_if_too_large(scenario, mesh, self._neighbours)
        mesh = mesh or build_mesh(scenario)
        return WholeProblem(scenario, mesh), Schedule.of(scenario, mesh)

    def live(self) -> Result:
        run, job = self._run, self._run.job
        silence: float | None = None
        noticed = 0.0
        while True:
            try:
                if silence is not None:
                    regroup(run, silence, noticed)
                self._work_or_sleep(after_death=silence is not None)
                done, silence = True, 0.0
            except RankDied:
                done, silence = False, job.silence()
                job.world.revoke()
            noticed = time.perf_counter()
            if job.agree(done):
                return run.state.result

    def tidy_up(self) -> None:
        if self._run.leads and self._run.state.scratch:
            shutil.rmtree(self._run.state.scratch, ignore_errors=True)

    def _work_or_sleep(self, after_death: bool) -> None:
        run, world = self._run, self._run.job.world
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
        SolveLoop(run).run()
        inform_spares(run)
        comm.free()

    def _start(self, comm: Communicator) -> None:
        run, multigrid = self._run, self._run.multigrid
        run.whole.start_from_zero()
        nodes = multigrid.domain.master_nodes
        crowded = any(comm.allgather(self._neighbours - run.scenario.spares > cores()))
        started = Started(
            dofs=multigrid.unknowns,
            subdomains=len(nodes),
            nodes=pack(nodes),
            setup_seconds=time.perf_counter() - self._begun,
            provenance=provenance() | mpi_facts(len(run.state.host_names)),
        )
        run.emit(started)
        run.emit(staffing(run))
        for text in run.whole.mesh.notices:
            run.notice(text)
        if crowded or (run.scenario.clock == "wall" and self._neighbours > cores()):
            run.notice("There are more ranks than cores, so wall times mean little.")
        run.commit()
        result = run.state.result
        if run.scenario.solver.eigenvalue_bounds and multigrid.unknowns:
            with run.off_the_clock("eigenvalues"):
                result.eigenvalue_min, result.eigenvalue_max = extreme_eigenvalues(multigrid.domain)
        comm.traffic.clear()
        run.state.origin = max(comm.allgather(time.time()))

    def _resume(self, rebuild_seconds: float) -> None:
        run, state = self._run, self._run.state
        run.emit(staffing(run))
        if state.erased or state.orphaned:
            state.deaths.rebuild_seconds += rebuild_seconds
        else:  # nothing was lost, but an exchange may have been cut short
            run.whole.restore(run.multigrid.domain, run.whole.blocks_of([]), with_source=False)
        run.commit()
