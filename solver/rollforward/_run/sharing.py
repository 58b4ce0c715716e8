"""What two runs have in common, as far as their scenarios tell."""

from collections.abc import Iterable

from rollforward._scenario.model import Scenario
from rollforward._scenario.plugins import look_up

LOOK_AHEAD = 8
"""How many later runs are asked whether they could use a run's first cycles."""
MOST_OPENINGS = 4
"""How many copies of its values a rank keeps for them."""


def problem_key(scenario: Scenario) -> object:
    """Equal for runs that have the same mesh, grids and right-hand side on each rank."""
    keys = (scenario.mesh, scenario.problem, scenario.solver.precision)
    return (scenario.ranks, scenario.spares, *keys)


def opening_key(scenario: Scenario) -> object:
    """Equal for runs that agree up to their first fault; None if that is not certain.

    A strategy that prepares holds something of each cycle, and so do diagnostics. Conjugate
    gradients in single precision scale each residual by the last one, even across a fault.
    """
    strategy = look_up(scenario.recovery.strategy)
    solver = scenario.solver
    output = scenario.output
    if (
        scenario.clock == "wall"
        or strategy is None
        or strategy.prepares
        or scenario.random_faults.mtbf is not None
        or solver.track_error
        or output.field_cycles
        or output.fault_fields
        or (scenario.robust and solver.precision == "mixed")
    ):
        return None
    return problem_key(scenario), solver, scenario.recovery.criterion


def opening_cycles(scenario: Scenario) -> int:
    """How many cycles it could take from another run.

    Values must be erased right after the last of them. That restarts the solver, so that nothing
    but the solution passes from those cycles to the rest.
    """
    first = min((fault.after_cycle for fault in scenario.faults), default=0)
    erases = any(
        (fault.after_cycle, fault.into_cycle, fault.after_faulty_cycle) == (first, 0, None)
        and fault.mode == "erase"
        and fault.host is None
        and (fault.rank or 0) < scenario.ranks
        for fault in scenario.faults
    )
    return first if erases else 0


def cycles_to_keep(scenario: Scenario, later: Iterable[Scenario]) -> list[int]:
    """The cycles of this run from which `later` ones could go on, the most pressing first."""
    if (key := opening_key(scenario)) is None:
        return []
    wanted = [
        cycles
        for other in later
        if (cycles := opening_cycles(other))
        and all(fault.after_cycle >= cycles for fault in scenario.faults)
        and opening_key(other) == key
    ]
    return list(dict.fromkeys(wanted))[:MOST_OPENINGS]
