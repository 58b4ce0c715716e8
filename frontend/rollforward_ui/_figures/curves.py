"""A run's history as curves on one common scale."""

import math
from dataclasses import dataclass, field
from typing import Literal

from rollforward._facade.records import Recovery, Result, Step
from rollforward_ui._figures.figure import Spec, ratio

Quantity = Literal["estimate", "error", "residual"]
Against = Literal["time", "cycle", "seconds"]

GLOBAL_PHASES = ("global", "fault", "recoupled")
_ALL_BUT_HEALTHY = (*GLOBAL_PHASES, "faulty")


@dataclass
class Curve:
    x: list[float | None] = field(default_factory=list)
    y: list[float | None] = field(default_factory=list)

    def add(self, x: float | None, y: float | None) -> None:
        self.x.append(x)
        self.y.append(y)

    def lift_pen(self) -> None:
        if self.x and self.x[-1] is not None:
            self.add(None, None)

    def __bool__(self) -> bool:
        return any(self.y)

    def trace(self, **more: object) -> Spec:
        return {"type": "scatter", "x": self.x, "y": self.y, **more}


@dataclass(frozen=True)
class History:
    """Values are divided by the first estimate, and residuals by the first residual."""

    result: Result
    against: Against = "time"

    def x(self, step: Step) -> float:
        return float(getattr(step, self.against))

    def unit(self, quantity: Quantity, faulty: bool = False) -> float:
        """The faulty side reports plain norms, which √dofs turns into root mean squares."""
        first = self.result.history[0]
        unit = (first.residual if quantity == "residual" else first.estimate) or 1.0
        return unit * math.sqrt(self.result.dofs or 1) if faulty else unit

    def y(self, step: Step, quantity: Quantity) -> float | None:
        faulty = step.phase == "faulty" and quantity != "error"
        return ratio(getattr(step, quantity), self.unit(quantity, faulty))

    def whole(self, quantity: Quantity) -> Curve:
        """The global problem. It has no estimate while the two sides work apart."""
        curve = Curve()
        for step in self.result.history:
            if step.phase in GLOBAL_PHASES:
                curve.add(self.x(step), self.y(step, quantity))
            else:
                curve.lift_pen()
        return curve

    def bridged(self, quantity: Quantity, phases: tuple[str, ...] = _ALL_BUT_HEALTHY) -> Curve:
        """One unbroken line through the steps of these phases that have a value."""
        curve = Curve()
        for step in self.result.history:
            if step.phase in phases and (y := self.y(step, quantity)):
                curve.add(self.x(step), y)
        return curve

    def side(self, phase: str, quantity: Quantity, joined: bool = False) -> Curve:
        """One side of each recovery; if `joined`, from the fault on and up to the re-coupling."""
        curve = Curve()
        before = None
        apart = False
        for step in self.result.history:
            if step.phase in GLOBAL_PHASES:
                if apart and joined:
                    curve.add(self.x(step), self.y(step, quantity))
                curve.lift_pen()
                before = step
                apart = False
                continue
            if joined and before and not apart:
                curve.add(self.x(before), self.y(before, quantity))
            apart = True
            if step.phase == phase and (y := self.y(step, quantity)):
                curve.add(self.x(step), y)
        return curve

    def faults(self, quantity: Quantity) -> Curve:
        return self.bridged(quantity, ("fault",))

    def spans(self) -> list[tuple[Recovery, float, float]]:
        """Each recovery from its fault to its last step so far."""
        spans = []
        steps = self.result.history
        for recovery in self.result.recoveries:
            last = recovery.step
            while last + 1 < len(steps) and steps[last + 1].phase not in ("global", "fault"):
                last += 1
            if last > recovery.step:
                spans.append((recovery, self.x(steps[recovery.step]), self.x(steps[last])))
        return spans

    def thresholds(self) -> Curve:
        """κσ across each recovery that waits for it."""
        curve = Curve()
        settings = self.result.scenario.recovery
        for recovery, start, end in self.spans():
            if recovery.sigma:
                unit = self.unit(settings.criterion, faulty=True)
                for x in (start, end):
                    curve.add(x, ratio(settings.kappa * recovery.sigma, unit))
                curve.lift_pen()
        return curve

    def error_bound(self, eigenvalue: float | None) -> Curve:
        """The residual over an extreme eigenvalue, on the scale of the estimate."""
        curve = Curve()
        for step in self.result.history:
            if eigenvalue and step.phase in GLOBAL_PHASES:
                curve.add(self.x(step), ratio(step.residual, eigenvalue * self.unit("estimate")))
            else:
                curve.lift_pen()
        return curve
