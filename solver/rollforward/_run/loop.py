"""The solve: global cycles, the faults that interrupt them, and the answers to those."""

import time
from collections.abc import Callable, Iterable

import numpy as np

from rollforward._multigrid.estimator import Estimate
from rollforward._multigrid.recursion import up_to
from rollforward._multigrid.work import cycle_work, start_work
from rollforward._records.results import Recovery
from rollforward._recovery.answering import prepare_for_faults, recover
from rollforward._run.context import RunContext
from rollforward._run.deaths import inform_spares, kill, strike
from rollforward._run.fields import save_fields, show_fault
from rollforward._run.outcome import ending, finish, overwhelmed
from rollforward._run.state import Deaths
from rollforward._scenario.model import Fault
from rollforward._strategies.bounds import global_mean, local_maximum


class SolveLoop:
    """Each turn reads what to do from the state alone, so the loop can resume after a death."""

    def __init__(self, run: RunContext, after_cycle: Callable[[], None]) -> None:
        self._run = run
        self._after_cycle = after_cycle

    def run(self) -> None:
        run = self._run
        state = run.state
        while not state.finished:
            if not state.result.history:
                self._begin()
            elif state.schedule.to_kill:
                kill(run)
            elif state.erased or state.orphaned:
                self._restore_and_recover()
            elif (not state.recovering or overwhelmed(state.result)) and ending(run):
                finish(run)
            elif state.prepared_cycle < state.cycle:
                self._between_cycles()
            elif faults := state.schedule.take_due(state.cycle, state.time):
                self._strike(faults)
            elif state.recovering:
                self._restore_and_recover()
            else:
                self._cycle()
            run.commit()

    def _begin(self) -> None:
        run = self._run
        if not run.settings.robust and (bad := int(run.whole.grid.patching.bad.sum())):
            run.notice(
                f"The mesh has {bad:,} badly shaped cells and solver.robust is off, so the "
                "estimate may be far too low, and with it every σ."
            )
        self._note_cycle(run.multigrid.estimate(), run.true_error())
        inform_spares(run)

    def _cycle(self) -> None:
        run = self._run
        state = run.state
        multigrid = run.multigrid
        begun = self._working_time()
        start = state.at_start and run.scenario.solver.start != "zero"
        if start:
            multigrid.start_from_coarse_levels()
            state.time += start_work(run.scenario.solver) / cycle_work(run.scenario.solver)
        state.at_start = False
        limit = max(state.schedule.next_in_cycle(state.cycle, state.time), 0.0)
        estimate = multigrid.measured_cycle(None if limit >= 1 else up_to(limit))
        if estimate is None:
            state.time += limit
            self._strike(state.schedule.take_due(state.cycle, state.time, limit))
            return
        if not start:
            share = len(run.whole.grid.blocks) / len(run.whole.mesh.subdomain)
            speed = share * multigrid.unknowns / (self._working_time() - begun)
            state.unknowns_a_second = max(speed, state.unknowns_a_second or 0.0)
        error = run.true_error()
        state.cycle += 1
        state.time += 1
        self._note_cycle(estimate, error)

    def _working_time(self) -> float:
        """Waits are left out: with them, one idle rank would pass for a superman."""
        return time.perf_counter() - self._run.job.waited()

    def _note_cycle(self, estimate: Estimate, error: float | None) -> None:
        run = self._run
        run.state.stored = estimate.by(run.scenario.recovery.criterion).copy()
        run.add_global_step("global", estimate, error)
        if run.state.cycle in run.scenario.output.field_cycles:
            save_fields(run)
        self._after_cycle()

    def _between_cycles(self) -> None:
        run = self._run
        state = run.state
        take_effect = prepare_for_faults(run)
        folder = run.journal.folder
        requests = run.comm.allgather(folder.fault_requests() if folder and run.leads else [])[0]
        for request in requests[state.requests_seen :]:
            if request.rank in run.job.world.members:
                state.schedule.asked.append(Fault(rank=request.rank, mode=request.mode))
            else:
                run.notice(f"A fault was asked for on rank {request.rank}, which is not running.")
        state.requests_seen = len(requests)
        state.prepared_cycle = state.cycle
        take_effect()

    def _strike(self, faults: list[Fault]) -> None:
        strike(self._run, faults)
        show_fault(self._run, "before")

    def _restore_and_recover(self) -> None:
        run = self._run
        state = run.state
        begun = time.perf_counter()
        lost = _union(state.erased, state.orphaned)
        state.stored[lost] = np.nan
        run.whole.restore(run.multigrid.domain, run.whole.blocks_of(lost), bool(state.erased))
        restored = time.perf_counter()
        estimate = run.multigrid.estimate()
        error = run.true_error()

        state.recovering = _union(state.recovering, lost)
        state.at_start |= len(lost) == run.whole.mesh.subdomains
        record = state.recovery = self._new_record(restored - begun)
        state.erased = []
        state.orphaned = []
        state.deaths = Deaths()
        run.add_global_step("fault", estimate, error)
        run.announce(record)
        show_fault(run, "after")
        run.commit()

        begun = time.perf_counter()
        recover(run, record)
        record.recover_seconds = time.perf_counter() - begun
        if record.ended_by not in ("skipped", "fault"):
            run.add_global_step("recoupled", run.multigrid.estimate(), run.true_error())
            show_fault(run, "recoupled")
        if record.ended_by != "fault":
            state.recovering = []
        record.end = run.now()
        state.recovery = None
        run.announce(record)
        run.multigrid.finest.forget()

    def _new_record(self, restore_seconds: float) -> Recovery:
        run = self._run
        state = run.state
        deaths = state.deaths
        survivors = run.surviving_estimates()
        record = Recovery(
            after_cycle=state.cycle,
            subdomains=state.recovering,
            step=len(state.result.history),
            strategy=run.scenario.recovery.strategy,
            start=run.now(),
            end=run.now(),
            sigma_lrb=local_maximum(survivors) if len(survivors) else None,
            sigma_grb=global_mean(survivors) if len(survivors) else None,
            rebuild_seconds=deaths.rebuild_seconds + restore_seconds,
        )
        if deaths.ranks:
            record.mode = "kill"
            record.dead_ranks = deaths.ranks
            record.detect_seconds = deaths.detect_seconds
            record.repair_seconds = deaths.repair_seconds
        return record


def _union(*lists: Iterable[int]) -> list[int]:
    return sorted(set().union(*lists))
