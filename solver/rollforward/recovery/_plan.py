"""What a strategy asks of the two sides while they are apart."""

from dataclasses import dataclass
from typing import Literal

from rollforward._multigrid.work import cycle_work, start_work


@dataclass(frozen=True)
class Cycle:
    """A multigrid cycle. The fields mean what the keys under `[solver]` do; `shape` is `cycle`.

    Start from the scenario's own, which is `Fault.cycle`:

        short = dataclasses.replace(fault.cycle, pre_smoothing=1, post_smoothing=1)
    """

    shape: Literal["V", "W", "F"]
    smoother: Literal["hybrid", "coloured", "jacobi"]
    pre_smoothing: int
    post_smoothing: int
    relaxation: float
    overcorrection: float
    start: Literal["zero", "fmg", "extrapolated"] = "zero"
    """With "zero" the cycle goes on from the values as they are. The others drop them, and begin
    with full multigrid."""

    @property
    def work(self) -> float:
        """What the modelled clock charges for it, in sweeps: 7.5 for V(3,3)."""
        return start_work(self) + cycle_work(self)


@dataclass(frozen=True)
class Plan:
    """Decouple the sides. They re-couple at the first of `sigma` and `Strategy.recouple`.

    They also do so when η_F stalls, or after `solver.max_cycles` faulty cycles.

    Args:
        sigma: Re-couple when η_F < κσ, as the paper does.
        faulty: The faulty side's cycle; by default `Fault.cycle`.
        first: Its first cycle, whose `start` chooses its first guess; by default `faulty`.
        healthy: The healthy side's cycle; by default `Fault.cycle`.
        faulty_cycles: Run exactly so many. η_F then decides nothing, and costs no time.
        healthy_cycles: Run exactly so many, where the way down is 0.5, and heed no signal.
        ended_by: What the record says when `Strategy.recouple` ends the recovery.

    Example:
        Plan(sigma=fault.survivors.max(), first=dataclasses.replace(fault.cycle, start="fmg"))
    """

    sigma: float | None = None
    faulty: Cycle | None = None
    first: Cycle | None = None
    healthy: Cycle | None = None
    faulty_cycles: int | None = None
    healthy_cycles: float | None = None
    ended_by: Literal["bound", "forecast"] = "bound"
