"""What a strategy is."""

from collections.abc import Sequence

from rollforward.recovery._plan import Plan
from rollforward.recovery._views import Fault, Solve


class Strategy:
    """An answer to faults. Override what you need, and name the class with `@strategy`.

    Every rank has an instance, and all call each method together. An annotated attribute with a
    default is an option. Other attributes last from `recover` to the end of that recovery; what
    must last longer goes into `Solve.store`.

    Example:
        @strategy("three")
        class Three(Strategy):
            cycles: int = 3

            def recouple(self, fault, estimates):
                return len(estimates) == self.cycles
    """

    def after_cycle(self, solve: Solve) -> None:
        """Prepare for faults. Called at cycle 0, and after each global cycle but the last.

        If a rank dies during the call, nothing that it stored, saved or charged takes effect.
        """

    def recover(self, fault: Fault) -> Plan | None:
        """Answer a fault. The interface is restored by now, and the lost values are zero.

        Returns:
            How to decouple the sides, by default with the scenario's cycle on both; or None, to
            go on with global cycles at once.
        """
        return Plan()

    def recouple(self, fault: Fault, estimates: Sequence[float]) -> bool:
        """Whether to re-couple now. Called after each faulty cycle, on the faulty side's ranks.

        Args:
            fault: As in `recover`, but the solution's values are out of reach.
            estimates: η_F after each faulty cycle so far, a plain norm like σ; NaN where
                `wants_estimate` said no.
        """
        return False

    def wants_estimate(self, fault: Fault, estimates: Sequence[float]) -> bool:
        """Whether to compute, and pay for, η_F after the next faulty cycle. By default, yes."""
        return True
