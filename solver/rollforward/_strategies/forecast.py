"""When would the solve end, if the sides re-coupled after so many faulty cycles?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# Fitted on the cases "fit" of benchmarks/auto_recovery.py.
_HEALTHY_FLOOR = 0.5
_FADING = 0.9  # what a global cycle leaves of a local error, over what it leaves of the whole
_USEFUL_FRACTION = 0.5  # a healthy cycle cut shorter has no coarse correction, and gains little
_FIRST_DOUBT = 1.0  # the first cycle's gain is as uncertain as that of so many later ones
_WORTH_MEASURING = 1.45  # cycles by which the count may be off
_LEAD = 4.0
_HORIZON = 60


@dataclass(frozen=True)
class Forecast:
    """A stop rule made of what the survivors know. Errors are plain norms, on the scale of σ."""

    rate: float
    """What a global cycle leaves of the error."""
    target: float
    healthy_error: float
    interface_error: float
    """That of the lost subdomains' neighbours; the frozen interface keeps some of it alive."""
    unmended_error: float
    """An error that would last as long under global cycles as that of the lost values does."""
    first_error: float
    gain: float
    """η_F as expected after the first faulty cycle, and what each later one leaves of it."""
    doubt: float
    """By what share of itself the logarithm of `gain` may be off."""
    weight: float
    """Of η_F. An error within a few subdomains falls faster at first than one all over."""
    first_cost: float
    cost: float
    estimate_cost: float
    measures_all: bool

    def wants_estimate(self, estimates: Sequence[float]) -> bool:
        """After the next cycle? Only if the forecast is in doubt, and the end may be near."""
        if self.measures_all:
            return True
        count = len(estimates) + 1
        known = _known(estimates)
        cycles_off = self.doubt * (count - known[-1][0] if known else count + _FIRST_DOUBT)
        left = self.best_count(estimates) - count
        return cycles_off > _WORTH_MEASURING and 0 < left <= _LEAD * cycles_off

    def best_count(self, estimates: Sequence[float]) -> int:
        """How many faulty cycles in all, given η_F after those so far."""
        counts = range(len(estimates), len(estimates) + _HORIZON)
        return min(counts, key=lambda count: self._end(estimates, count))

    def earliest_end(self) -> float:
        """In cycles from the fault."""
        return self._end([], self.best_count([]))

    def _end(self, estimates: Sequence[float], count: int) -> float:
        if count == 0:
            return self._cycles(math.hypot(self.healthy_error, self.unmended_error))
        measured = count if self.measures_all else len(_known(estimates))
        time = self.first_cost + (count - 1) * self.cost + measured * self.estimate_cost
        gained = time if time % 1 >= _USEFUL_FRACTION else time // 1
        healthy = self.healthy_error * self.rate**gained + _HEALTHY_FLOOR * self.interface_error
        weight = self.weight * _FADING ** self._cycles(healthy)
        faulty = weight * self._faulty_error(estimates, count)
        return time + self._cycles(math.hypot(healthy, faulty))

    def _faulty_error(self, estimates: Sequence[float], count: int) -> float:
        known = _known(estimates)
        last, value = known[-1] if known else (1, self.first_error)
        gain = self.gain
        if len(known) > 1:
            before, earlier = known[-2]
            gain = min((value / earlier) ** (1 / (last - before)), 1.0) if earlier else 0.0
        return float(value * gain ** (count - last))

    def _cycles(self, error: float) -> float:
        """Global cycles from this error to the target."""
        return math.log(self.target / error) / math.log(self.rate) if error > self.target else 0.0


def _known(estimates: Sequence[float]) -> list[tuple[int, float]]:
    """Those that were measured, each with the number of its cycle."""
    return [(count, value) for count, value in enumerate(estimates, 1) if not math.isnan(value)]
