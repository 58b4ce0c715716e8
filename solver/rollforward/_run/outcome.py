"""Whether a solve has ended, and its summary."""

import math
import time
from collections import Counter

from rollforward._errors import ScenarioError
from rollforward._grids.sampling import largest_deviation
from rollforward._records.events import Finished
from rollforward._records.results import Result, Status, Step, Summary
from rollforward._run.context import RunContext

_DIVERGED = 1e20


def _measure(result: Result, step: Step) -> float:
    value = step.estimate if result.scenario.solver.criterion == "estimate" else step.residual
    return math.inf if value is None else value


def _target(result: Result) -> float:
    return result.scenario.solver.tolerance * _measure(result, result.history[0])


def verdict(result: Result) -> tuple[Status, str | None] | None:
    """How and why the solve ends, or None while it goes on."""
    first, last = _measure(result, result.history[0]), _measure(result, result.history[-1])
    if math.isinf(last) or last > _DIVERGED * first:
        return "not_converged", "the iteration diverges"
    if last < _target(result) or last == 0:
        return "converged", None
    if result.cycles >= result.scenario.solver.max_cycles:
        return (
            "not_converged",
            f"the tolerance was not reached in max_cycles = {result.cycles} cycles",
        )
    return None


def crossing(result: Result) -> float:
    """When the criterion passed the tolerance, by its logarithm over the last cycle."""
    last = result.history[-1]
    if last.phase != "global" or len(result.history) == 1 or _measure(result, last) == 0:
        return last.time
    before = result.history[-2]
    high, low = _measure(result, before), _measure(result, last)
    # A checkpoint may lie between the two steps, and the estimate does not fall during it.
    span = last.time - before.time
    if result.scenario.clock == "modelled":
        span = min(span, 1.0)
    return last.time - span * math.log(_target(result) / low) / math.log(high / low)


def finish(run: RunContext) -> None:
    state, result = run.state, run.state.result
    seconds = time.time() - state.origin
    reports = run.comm.allgather((_largest_error(run), run.comm.traffic))
    errors = [error for error, _ in reports if error is not None]
    for fault in state.schedule.planned:
        run.notice(
            f"The solve ended before the fault after cycle {fault.after_cycle} could strike."
        )
    for cycle in run.scenario.output.field_cycles:
        if cycle > state.cycle:
            run.notice(f"The solve ended before cycle {cycle}, whose fields were asked for.")

    status, reason = verdict(result) or ("failed", None)
    figures = {name: getattr(result, name) for name in Summary.model_fields} | {
        "status": status,
        "reason": reason,
        "seconds": seconds,
        "crossing": crossing(result) if status == "converged" else None,
        "error_max": max(errors) if errors and all(map(math.isfinite, errors)) else None,
    }
    traffic = Counter(messages=0, bytes=0, reductions=0)
    for _, sent in reports:
        traffic.update(sent)
    run.emit(Finished(summary=Summary(**figures), timings=dict(run.timings), traffic=dict(traffic)))


def _largest_error(run: RunContext) -> float | None:
    if run.whole.data.solution is None:
        return None
    try:
        return largest_deviation(run.whole.grid, run.whole.data.solution)
    except ScenarioError:  # the solution is singular at some node, so there is no largest error
        return math.inf
