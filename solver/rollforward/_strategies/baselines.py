"""What the paper's strategy is measured against."""

from rollforward.recovery import Fault, Plan, Solve, Strategy, strategy


@strategy("none", keys=())
class NoRecovery(Strategy):
    """Go on with global cycles, from zero where values are lost."""

    def recover(self, fault: Fault) -> None:
        return None


@strategy("fixed", keys=("superman", "faulty_cycles", "healthy_cycles"))
class Fixed(Strategy):
    """Re-couple after counts that are chosen beforehand, as the paper's predecessor does."""

    def recover(self, fault: Fault) -> Plan:
        keys = fault.scenario.recovery
        return Plan(faulty_cycles=keys.faulty_cycles, healthy_cycles=keys.healthy_cycles)


@strategy("checkpoint", keys=("checkpoint_interval", "checkpoint_cost"))
class Checkpoint(Strategy):
    """Write the solution to disk every few cycles, and roll back after a fault."""

    def after_cycle(self, solve: Solve) -> None:
        keys = solve.scenario.recovery
        if solve.cycles and solve.cycles % keys.checkpoint_interval == 0:
            solve.save(solve.read())
            solve.charge(keys.checkpoint_cost)

    def recover(self, fault: Fault) -> None:
        saved = fault.load()
        if saved is None:
            fault.restart()
        else:
            fault.write(saved)
            fault.charge(fault.scenario.recovery.checkpoint_cost)
