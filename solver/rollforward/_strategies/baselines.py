"""What the paper's strategy is measured against."""

import math

from rollforward.recovery import Fault, Plan, Solve, Strategy, strategy


@strategy("none", keys=())
class NoRecovery(Strategy):
    """Go on with global cycles, from zero where values are lost."""

    def recover(self, fault: Fault) -> None:
        return None


@strategy("fixed", keys=("superman", "helpers", "faulty_cycles", "healthy_cycles"))
class Fixed(Strategy):
    """Re-couple after counts that are chosen beforehand, as the paper's predecessor does."""

    def recover(self, fault: Fault) -> Plan:
        keys = fault.scenario.recovery
        return Plan(faulty_cycles=keys.faulty_cycles, healthy_cycles=keys.healthy_cycles)


def daly_interval(cost: float, mtbf: float) -> float:
    """The work between two checkpoints that is least slow: Young's √(2CM), with Daly's terms."""
    if cost >= 2 * mtbf:
        return mtbf
    ratio = math.sqrt(cost / (2 * mtbf))
    return 2 * mtbf * ratio * (1 + ratio / 3 + ratio**2 / 9) - cost


@strategy("checkpoint", keys=("checkpoint_interval", "checkpoint_cost"))
class Checkpoint(Strategy):
    """Write the solution to disk every few cycles, and roll back after a fault."""

    def after_cycle(self, solve: Solve) -> None:
        keys = solve.scenario.recovery
        interval = keys.checkpoint_interval
        if interval == "daly":
            mtbf = solve.scenario.random_faults.mtbf
            assert mtbf is not None
            interval = max(round(daly_interval(keys.checkpoint_cost, mtbf)), 1)
            solve.notice(f"Daly's interval is {interval:,} cycle{'s' * (interval > 1)}.")
        if solve.cycles and solve.cycles % interval == 0:
            solve.save(solve.read())
            solve.charge(keys.checkpoint_cost)

    def recover(self, fault: Fault) -> None:
        saved = fault.load()
        if saved is None:
            fault.restart()
        else:
            fault.write(saved)
            fault.charge(fault.scenario.recovery.checkpoint_cost)
