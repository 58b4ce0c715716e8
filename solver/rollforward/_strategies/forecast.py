"""When would the solve end, if the sides re-coupled after so many faulty cycles?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# Fitted on the development half of benchmarks/auto_recovery.py.
_HEALTHY_FLOOR = 1.0
_USEFUL_FRACTION = 0.5  # a healthy cycle cut shorter has no coarse correction, and gains little
_MEASURED_SHARE = 0.4  # every other cycle but the last
_HORIZON = 60


@dataclass(frozen=True)
class Forecast:
    """A stop rule made of what the survivors know. Errors are plain norms, on the scale of σ."""

    history: tuple[float, ...]
    """The global estimate at the start, and after each cycle before the first fault."""
    rate: float
    """What the latest undisturbed cycle left of it."""
    target: float
    healthy_error: float
    interface_error: float
    """That of the lost subdomains' neighbours; the frozen interface keeps some of it alive."""
    lost_error: float
    """Of the restart from zero, judged by the neighbours' estimates at cycle 0."""
    first_gain: float
    gain: float
    """What the first faulty cycle and the later ones are expected to leave of the error."""
    first_cost: float
    cost: float
    estimate_cost: float
    measures_all: bool

    def wants_estimate(self, estimates: Sequence[float]) -> bool:
        """After the next cycle? Only if it can change a decision, and every other cycle will do."""
        if self.measures_all:
            return True
        done = len(estimates)
        return (not done or math.isnan(estimates[-1])) and self.best_count(estimates) > done + 1

    def best_count(self, estimates: Sequence[float]) -> int:
        """How many faulty cycles in all, given η_F after those so far."""
        counts = range(len(estimates), len(estimates) + _HORIZON)
        return min(counts, key=lambda count: self._end(estimates, count))

    def _end(self, estimates: Sequence[float], count: int) -> float:
        if count == 0:
            return self._cycles_from_zero()
        measured = (count - len(estimates)) * (1 if self.measures_all else _MEASURED_SHARE)
        measured += sum(not math.isnan(value) for value in estimates)
        time = self.first_cost + (count - 1) * self.cost + measured * self.estimate_cost
        gained = time if time % 1 >= _USEFUL_FRACTION else time // 1
        healthy = self.healthy_error * self.rate**gained + _HEALTHY_FLOOR * self.interface_error
        return time + self._cycles(math.hypot(healthy, self._faulty_error(estimates, count)))

    def _faulty_error(self, estimates: Sequence[float], count: int) -> float:
        known = [(k, value) for k, value in enumerate(estimates, 1) if not math.isnan(value)]
        last, value = known[-1] if known else (1, self.lost_error * self.first_gain)
        gain = self.gain
        if len(known) > 1:
            before, earlier = known[-2]
            gain = min((value / earlier) ** (1 / (last - before)), 1.0)
        return float(value * gain ** (count - last))

    def _cycles(self, error: float) -> float:
        """Global cycles from this error to the target."""
        return math.log(self.target / error) / math.log(self.rate) if error > self.target else 0.0

    def _cycles_from_zero(self) -> float:
        """With no recovery, the lost values' error falls as the first error did: fast at first."""
        replayed = self.lost_error / self.history[0] * self.history[-1]
        if replayed < self.target:
            return self._cycles(math.hypot(self.lost_error, self.healthy_error))
        done = len(self.history) - 1
        return max(done + self._cycles(replayed), self._cycles(self.healthy_error))
