"""Between a run and its strategy: what the strategy sees, and what comes of its wishes."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from rollforward._arrays import Ints
from rollforward._records.results import Ending, Part, Recovery
from rollforward._recovery.algorithm import decouple, roll_forward
from rollforward._recovery.clock import Clock
from rollforward._recovery.guard import guarded
from rollforward._recovery.loss import Loss, Progress, touching
from rollforward._recovery.modelled import ModelledClock
from rollforward._recovery.order import Order, cycle_of
from rollforward._recovery.runtime import Runtime
from rollforward._recovery.schedule import Interruption
from rollforward._recovery.values import RankValues
from rollforward._recovery.wall import WallClock, choose_faulty_ranks
from rollforward.recovery import Fault, Plan, Solve, Strategy
from rollforward.recovery._views import Effects

_STORE_BYTES = 64 * 2**20


def prepare_for_faults(run: Runtime) -> Callable[[], None]:
    """Call `after_cycle`. Returns what makes it take effect, once all ranks have come that far."""
    # After a death the loop may come here with values that a recovery has changed.
    if not run.strategy.prepares or run.state.result.history[-1].phase != "global":
        return lambda: None
    begun = time.perf_counter()
    values = RankValues(run)
    with guarded(run.strategy):
        solve = Solve(**_view(run, values))
        _strategy(run).after_cycle(solve)
        store = _pickled(solve.store)
    effects, seconds = run.comm.allgather((solve._effects, time.perf_counter() - begun))[0]

    def take_effect() -> None:
        times = run.state.result.protection_times
        times += [0.0] * (run.state.cycle - len(times))
        times.append(seconds if run.scenario.clock == "wall" else effects.charged)
        _take_over(run, effects)
        _keep(run, values, store)

    return take_effect


def recover(run: Runtime, record: Recovery) -> None:
    """Answer the fault, whose interface is restored, and note in `record` what was done."""
    state = run.state
    each = run.scenario.recovery.helpers == "each" and "helpers" in run.strategy.keys
    groups = touching(run.whole.mesh, state.recovering) if each else [state.recovering]
    under_way = [run.apart[key] for key in map(tuple, groups) if key in run.apart]
    start = state.time
    plans = []
    parts = []
    for lost in [group for group in groups if tuple(group) not in run.apart]:
        # Losses are answered at once, so only the longest charge counts.
        answer = _answer(run, record, lost, overlap=state.time - start)
        if isinstance(answer, tuple):
            plans.append(answer)
        else:
            parts.append(Part(subdomains=lost, end=run.now(), ended_by=answer))
            record.ended_by = record.ended_by if answer == "skipped" else answer
    run.apart = {}
    if plans or under_way:
        losses = _decouple(run, record, plans, under_way)
        parts += map(_part, losses)
        cut_short = [loss for loss in losses if loss.progress.ending == "fault"]
        state.recovering = sorted(p for loss in cut_short for p in loss.order.lost)
        for loss in cut_short:
            # It goes on after the fault, unless that strikes or touches it.
            if each and loss.progress.left is not None:
                loss.progress = Progress(due=loss.progress.left)
                run.apart[tuple(loss.order.lost)] = loss
    record.parts = parts if each else []


_Planned = tuple[Strategy, Fault, Plan]


def _answer(run: Runtime, record: Recovery, lost: list[int], overlap: float) -> _Planned | Ending:
    values = RankValues(run)
    with guarded(run.strategy):
        fault = _fault(run, values, lost)
        strategy = _strategy(run)
        plan = strategy.recover(fault)
        store = _pickled(fault.store)
    effects = _agreed(run, fault._effects)
    _take_over(run, replace(effects, charged=max(effects.charged - overlap, 0.0)), record)
    restored = values.restored.subdomains.tolist() if values.restored else []
    record.restored = sorted([*record.restored, *restored])
    _keep(run, values, store)

    if len(lost) < run.whole.mesh.subdomains:
        if plan is not None:
            return strategy, fault, plan
    elif not values.written and not restored:
        run.notice("No subdomain survived, so the global cycles go on with no recovery.")
    return "rollback" if values.written else "restored" if restored else "skipped"


def _decouple(
    run: Runtime, record: Recovery, plans: list[_Planned], under_way: list[Loss]
) -> list[Loss]:
    state = run.state
    wall = run.scenario.clock == "wall"
    groups = [fault.lost.tolist() for _, fault, _ in plans]
    ranks = choose_faulty_ranks(run, groups) if wall else [run.comm.members] * len(plans)
    with guarded(run.strategy):
        orders = [Order.of(run, *each, some) for each, some in zip(plans, ranks, strict=True)]
    sigmas = [order.plan.sigma for order in orders if order.plan.sigma is not None]
    record.sigma = float(max(sigmas)) if sigmas else None
    run.announce(record)
    next_fault = state.schedule.next_in_recovery(state.cycle, state.time)
    clock: Clock
    if wall:
        if len(run.job.world.members) > len(run.comm.members):
            with guarded(run.strategy):
                call = _CallToSpare(cloudpickle.dumps(orders), next_fault)
            run.call_spares(call)
        clock = WallClock(run, state.owner, next_fault)
    else:
        clock = ModelledClock(run, record, next_fault)
    losses = under_way + [decouple(run, order, clock) for order in orders]
    roll_forward(run, losses, clock)
    clock.conclude(record)
    for loss in losses:
        _take_over(run, _agreed(run, loss.order.effects), record)
        loss.order.effects.charged = 0.0
        _explain_ending(run, loss)
    return losses


def _explain_ending(run: Runtime, loss: Loss) -> None:
    if loss.progress.ending == "stall":
        run.notice("η_F stalled above κσ, as it does at rounding level, so the sides re-coupled.")
    if loss.progress.ending == "count" and loss.order.plan.faulty_cycles is None:
        run.notice(
            f"The faulty side had used its solver.max_cycles = {run.settings.max_cycles} cycles, "
            "so the sides re-coupled while η_F was still falling."
        )


def _part(loss: Loss) -> Part:
    return Part(
        subdomains=loss.order.lost,
        end=loss.progress.recoupled,
        faulty_cycles=loss.progress.cycles,
        ended_by=loss.progress.ending or "fault",
    )


@dataclass(frozen=True)
class _CallToSpare:
    orders: bytes
    next_fault: Interruption

    def __call__(self, run: Runtime) -> None:
        orders = cloudpickle.loads(self.orders)
        clock = WallClock(run, orders[0].owner, self.next_fault)
        roll_forward(run, [decouple(run, order, clock) for order in orders], clock)


def _strategy(run: Runtime) -> Strategy:
    strategy: Strategy = run.strategy.instance(getattr(run.scenario.recovery, "options", {}))
    return strategy


def _pickled(store: dict[str, Any]) -> bytes:
    data: bytes = cloudpickle.dumps(store) if store else b""
    if len(data) > _STORE_BYTES:
        raise ValueError(f"the store is over {_STORE_BYTES >> 20} MiB; use save for large data")
    return data


def _keep(run: Runtime, values: RankValues, store: bytes) -> None:
    result = run.state.result
    old = run.state.kept
    new = run.state.kept = replace(values.kept, store=store)
    held = max(new.size, old.size + values.added_bytes)
    result.protection_bytes = max(result.protection_bytes or 0, held)
    result.protection_traffic = (result.protection_traffic or 0) + values.traffic
    files = old.saved if old.saved and new.saved and old.saved.folder != new.saved.folder else None
    copies = old.sent if old.sent is not new.sent else None
    if files or copies:
        run.commit()  # Only then do all ranks know the newer ones.
    if files and run.leads:
        files.remove()
    if copies:
        run.vault.drop(copies.serial)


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
    steps = [step for step in state.result.history if step.phase == "global"]
    assert state.first_estimate is not None
    return {
        "scenario": run.scenario,
        "cycles": state.cycle,
        "estimates": state.stored.copy(),
        "first_estimates": state.first_estimate.by(criterion).copy(),
        "history": run.multigrid.unknowns**0.5 * np.array([it[criterion] for it in steps], float),
        "error": steps[-1].estimate or 0.0,
        "store": cloudpickle.loads(state.kept.store) if state.kept.store else {},
        "_values": values,
    }


def _fault(run: Runtime, values: RankValues, lost: list[int]) -> Fault:
    return Fault(
        **_view(run, values),
        lost=np.array(lost),
        survivors=run.surviving_estimates(),
        neighbours=_neighbours(run, lost),
        earlier=tuple(each.after_cycle for each in run.state.result.recoveries),
        cycle=replace(cycle_of(run.settings), start="zero"),
        pace=_pace(run, lost),
    )


def _neighbours(run: Runtime, lost: list[int]) -> Ints:
    mesh = run.whole.mesh
    touched = mesh.topology.touched_by(run.whole.blocks_of(lost))
    near = np.bincount(mesh.subdomain, touched[mesh.cells].any(axis=1)) > 0
    known = ~np.isnan(run.state.stored) & (run.multigrid.domain.master_nodes > 0)
    return np.flatnonzero(near & known)


def _pace(run: Runtime, lost: list[int]) -> float:
    helpers = run.scenario.recovery.helpers_for(len(lost))
    if run.scenario.clock == "modelled":
        return len(lost) / helpers
    share = float(run.whole.blocks_of(lost).mean())
    return share * len(run.state.workers) / min(helpers, len(run.job.world.members))
