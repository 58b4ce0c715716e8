"""Between a run and its strategy: what the strategy sees, and what comes of its wishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from rollforward._arrays import Ints
from rollforward._records.results import Recovery
from rollforward._recovery.algorithm import roll_forward
from rollforward._recovery.clock import Clock
from rollforward._recovery.guard import guarded
from rollforward._recovery.modelled import ModelledClock
from rollforward._recovery.order import Order, cycle_of
from rollforward._recovery.runtime import Runtime
from rollforward._recovery.values import RankValues, Saved
from rollforward._recovery.wall import WallClock, choose_faulty_ranks
from rollforward.recovery import Fault, Solve, Strategy
from rollforward.recovery._views import Effects

_STORE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class _Kept:
    """All that outlives a rank. The store is pickled, so that only the strategy need know it."""

    store: bytes = cloudpickle.dumps({})
    saved: Saved | None = None


def prepare_for_faults(run: Runtime) -> Callable[[], None]:
    """Call `after_cycle`. Returns what makes it take effect, once all ranks have come that far."""
    # After a death the loop may come here with values that a recovery has changed.
    if not run.strategy.prepares or run.state.result.history[-1].phase != "global":
        return lambda: None
    values = RankValues(run, _kept(run).saved)
    with guarded(run.strategy):
        solve = Solve(**_view(run, values))
        _strategy(run).after_cycle(solve)
        kept = _Kept(_pickled(solve.store), values.saved)
    effects = _agreed(run, solve._effects)

    def take_effect() -> None:
        _take_over(run, effects)
        _keep(run, kept)

    return take_effect


def recover(run: Runtime, record: Recovery) -> None:
    """Answer the fault, whose interface is restored, and note in `record` what was done."""
    values = RankValues(run, _kept(run).saved)
    with guarded(run.strategy):
        fault = _fault(run, values)
        strategy = _strategy(run)
        plan = strategy.recover(fault)
        kept = _Kept(_pickled(fault.store), values.saved)
    _take_over(run, _agreed(run, fault._effects), record)
    _keep(run, kept)

    if plan is None:
        record.ended_by = "rollback" if values.written else "skipped"
    elif len(fault.lost) < run.whole.mesh.subdomains:
        wall = run.scenario.clock == "wall"
        faulty_ranks = choose_faulty_ranks(run) if wall else run.comm.members
        with guarded(run.strategy):
            order = Order.of(run, strategy, fault, plan, faulty_ranks)
        _decouple(run, order, record)
    elif values.written:
        record.ended_by = "rollback"
    if len(fault.lost) == run.whole.mesh.subdomains and not values.written:
        run.notice("No subdomain survived, so the global cycles go on with no recovery.")


def _decouple(run: Runtime, order: Order, record: Recovery) -> None:
    record.sigma = None if order.plan.sigma is None else float(order.plan.sigma)
    run.announce(record)
    clock: Clock
    if run.scenario.clock == "wall":
        if len(run.job.world.members) > len(run.comm.members):
            with guarded(run.strategy):
                call = _CallToSpare(cloudpickle.dumps(order))
            run.call_spares(call)
        clock = WallClock(run, order)
    else:
        clock = ModelledClock(run, order, record)
    roll_forward(run, order, clock)
    _take_over(run, _agreed(run, clock.conclude(record)), record)

    if record.ended_by == "stall":
        run.notice("η_F stalled above κσ, as it does at rounding level, so the sides re-coupled.")
    if record.ended_by == "count" and order.plan.faulty_cycles is None:
        run.notice(
            f"The faulty side had used its solver.max_cycles = {record.faulty_cycles} cycles, so "
            "the sides re-coupled while η_F was still falling."
        )


@dataclass(frozen=True)
class _CallToSpare:
    order: bytes

    def __call__(self, run: Runtime) -> None:
        order = cloudpickle.loads(self.order)
        roll_forward(run, order, WallClock(run, order))


def _strategy(run: Runtime) -> Strategy:
    strategy: Strategy = run.strategy.instance(getattr(run.scenario.recovery, "options", {}))
    return strategy


def _kept(run: Runtime) -> _Kept:
    return run.state.kept if isinstance(run.state.kept, _Kept) else _Kept()


def _pickled(store: dict[str, Any]) -> bytes:
    data: bytes = cloudpickle.dumps(store)
    if len(data) > _STORE_BYTES:
        raise ValueError(f"the store is over {_STORE_BYTES >> 20} MiB; use save for large data")
    return data


def _keep(run: Runtime, kept: _Kept) -> None:
    older = _kept(run).saved
    run.state.kept = kept
    if older and kept.saved and older.folder != kept.saved.folder:
        run.commit()  # Only then do all ranks know the newer files.
        if run.leads:
            older.remove()


def _agreed(run: Runtime, effects: Effects) -> Effects:
    """What the first rank's strategy asked for counts, so that the ranks' states stay alike."""
    return run.comm.allgather(effects)[0]


def _take_over(run: Runtime, effects: Effects, record: Recovery | None = None) -> None:
    run.state.time += effects.charged
    for text in effects.notices:
        run.notice(text)
    if record:
        finite = {name: x if math.isfinite(x) else None for name, x in effects.figures.items()}
        record.figures = record.figures | finite


def _view(run: Runtime, values: RankValues) -> dict[str, Any]:
    state = run.state
    criterion = run.scenario.recovery.criterion
    history = [step[criterion] for step in state.result.history if step.phase == "global"]
    return {
        "scenario": run.scenario,
        "cycles": state.cycle,
        "estimates": state.stored.copy(),
        "history": run.multigrid.unknowns**0.5 * np.array(history, float),
        "store": cloudpickle.loads(_kept(run).store),
        "_values": values,
    }


def _fault(run: Runtime, values: RankValues) -> Fault:
    state = run.state
    return Fault(
        **_view(run, values),
        lost=np.array(state.recovering),
        survivors=run.surviving_estimates(),
        neighbours=_neighbours(run),
        earlier=tuple(each.after_cycle for each in state.result.recoveries),
        cycle=replace(cycle_of(run.settings), start="zero"),
        pace=_pace(run),
    )


def _neighbours(run: Runtime) -> Ints:
    mesh = run.whole.mesh
    touched = mesh.topology.touched_by(run.whole.blocks_of(run.state.recovering))
    near = np.bincount(mesh.subdomain, touched[mesh.cells].any(axis=1)) > 0
    known = ~np.isnan(run.state.stored) & (run.multigrid.domain.master_nodes > 0)
    return np.flatnonzero(near & known)


def _pace(run: Runtime) -> float:
    superman = run.scenario.recovery.superman
    if run.scenario.clock == "modelled":
        return len(run.state.recovering) / superman
    share = float(run.whole.blocks_of(run.state.recovering).mean())
    return share * len(run.state.workers) / min(superman, len(run.job.world.members))
