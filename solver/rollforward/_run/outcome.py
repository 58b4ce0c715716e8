"""Whether a solve has ended, and its summary."""

import math
import time
from collections import Counter
from itertools import takewhile

import numpy as np

from rollforward._errors import ScenarioError
from rollforward._grids.sampling import largest_deviation
from rollforward._records.events import Finished
from rollforward._records.results import Result, Status, Step, Summary
from rollforward._run.context import RunContext
from rollforward._run.fields import save_fields

_DIVERGED = 1e20
_EPSILON = float(np.finfo(float).eps)
_MOST_CUT_SHORT = 20
_GAIN = 0.9  # Less is no progress.
_FEWEST_FLAT_CYCLES = 3
_ROUNDING_ERRORS = 4  # A row of A u rounds several terms.


def _measure(result: Result, step: Step) -> float:
    value = step.estimate if result.scenario.solver.criterion == "estimate" else step.residual
    return math.inf if value is None else value


def _target(result: Result) -> float:
    return result.scenario.solver.tolerance * _measure(result, result.history[0])


def ending(run: RunContext) -> tuple[Status, str | None] | None:
    """How and why the solve ends, or None while it goes on. All working ranks call it together."""
    result = run.state.result
    if overwhelmed(result):
        return "not_converged", (
            f"faults come faster than they are mended: {_MOST_CUT_SHORT} recoveries in a row were "
            "each cut short by the next fault"
        )
    found = verdict(result)
    solver = result.scenario.solver
    last = _measure(result, result.history[-1])
    # A step of conjugate gradients can dip below what u is able to hold.
    if run.settings.robust and solver.tolerance < _EPSILON and 0 < last < _target(result):
        return "not_converged", (
            f"the {solver.criterion} has reached rounding level, at "
            f"{last / _measure(result, result.history[0]):.2g} of its first value; double "
            f"precision cannot vouch for a tolerance below {_EPSILON:.2g}"
        )
    if found and found != _out_of_cycles(result):
        return found
    if (lowest := _flat_at(result)) and _is_rounding(run, result.history[-1].residual):
        level = lowest / _measure(result, result.history[0])
        return "not_converged", (
            f"the {solver.criterion} has stalled at rounding level, at {level:.2g} of its first "
            f"value; the tolerance {solver.tolerance:g} lies below what double precision gives here"
        )
    return found


def overwhelmed(result: Result) -> bool:
    """Whether so many recoveries in a row were cut short that the solve should give up."""
    latest = result.recoveries[-_MOST_CUT_SHORT:]
    endings = [{each.ended_by, *(part.ended_by for part in each.parts)} for each in latest]
    return endings.count({"fault"}) == _MOST_CUT_SHORT


def _flat_at(result: Result) -> float | None:
    """The lowest value since the last fault, if none has fallen for as long as a digit took."""
    undisturbed = takewhile(lambda step: step.phase == "global", reversed(result.history))
    values = [_measure(result, step) for step in undisturbed][::-1]
    if len(values) <= _FEWEST_FLAT_CYCLES:
        return None
    digits = math.log10(_measure(result, result.history[0]) / min(values))
    cycles = max(_FEWEST_FLAT_CYCLES, math.ceil(result.cycles / max(digits, 1)))
    if len(values) > cycles and min(values[-cycles:]) > _GAIN * min(values[:-cycles]):
        return min(values)
    return None


def _is_rounding(run: RunContext, residual: float | None) -> bool:
    """Whether rounding u, and the terms of A u, can explain a residual of this root mean square.

    Slow convergence is flat too, but its residual lies far above that.
    """
    grid = run.whole.grid
    u = grid.finest.u
    diagonals = 2 * np.abs(grid.operator.weights[grid.blocks, :7]).sum(axis=1) / grid.finest.size
    norms = np.sqrt(grid.by_block(np.einsum("gnl,gnl->gl", u, u)))
    squares = np.array([np.square(diagonals * norms).sum()])
    run.comm.allreduce(squares)
    noise = _EPSILON * math.sqrt(squares[0] / max(run.multigrid.unknowns, 1))
    return residual is not None and bool(residual <= _ROUNDING_ERRORS * noise)


def _out_of_cycles(result: Result) -> tuple[Status, str]:
    return "not_converged", f"the tolerance was not reached in max_cycles = {result.cycles} cycles"


def verdict(result: Result) -> tuple[Status, str | None] | None:
    """The endings that the history alone shows."""
    first = _measure(result, result.history[0])
    last = _measure(result, result.history[-1])
    if math.isinf(last) or last > _DIVERGED * first:
        return "not_converged", "the iteration diverges"
    if last < _target(result) or last == 0:
        return "converged", None
    if result.cycles >= result.scenario.solver.max_cycles:
        return _out_of_cycles(result)
    return None


def crossing(result: Result) -> float:
    """When the criterion passed the tolerance, by its logarithm over the last cycle."""
    last = result.history[-1]
    if last.phase != "global" or len(result.history) == 1 or _measure(result, last) == 0:
        return last.time
    before = result.history[-2]
    high = _measure(result, before)
    low = _measure(result, last)
    # A checkpoint may lie between the two steps, and the estimate does not fall during it.
    span = last.time - before.time
    if result.scenario.clock == "modelled":
        span = min(span, 1.0)
    return last.time - span * math.log(_target(result) / low) / math.log(high / low)


def finish(run: RunContext) -> None:
    state = run.state
    result = state.result
    seconds = time.time() - state.origin
    reports = run.comm.allgather((_largest_error(run), dict(run.comm.traffic)))
    status, reason = ending(run) or ("failed", None)
    wanted = run.scenario.output.field_cycles
    if "last" in wanted and state.cycle not in wanted:
        save_fields(run)
    errors = [error for error, _ in reports if error is not None]
    for fault in state.schedule.planned:
        run.notice(
            f"The solve ended before the fault after cycle {fault.after_cycle} could strike."
        )
    if state.schedule.held_back(state.time):
        most = run.scenario.random_faults.max_faults
        run.notice(f"random_faults.max_faults = {most} held back a fault that was due.")
    for cycle in wanted:
        if cycle != "last" and cycle > state.cycle:
            run.notice(f"The solve ended before cycle {cycle}, whose fields were asked for.")

    figures = {name: getattr(result, name) for name in Summary.model_fields} | {
        "status": status,
        "reason": reason,
        "seconds": seconds,
        "crossing": crossing(result) if status == "converged" else None,
        "error_max": max(errors) if errors and all(map(math.isfinite, errors)) else None,
        "protection_bytes": result.protection_bytes or 0,
        "protection_traffic": result.protection_traffic or 0,
    }
    traffic = Counter(messages=0, bytes=0, reductions=0)
    for _, sent in reports:
        traffic.update(sent)
    finished = Finished(
        summary=Summary(**figures),
        timings=dict(run.timings),
        traffic=dict(traffic),
        protection_times=result.protection_times,
    )
    run.emit(finished)


def _largest_error(run: RunContext) -> float | None:
    if run.whole.data.solution is None or not run.whole.mesh.solution_fits:
        return None
    try:
        return largest_deviation(run.whole.grid, run.whole.data.solution)
    except ScenarioError:  # the solution is singular at some node, so there is no largest error
        return math.inf
