"""When faults strike, and what they take."""

import math
from dataclasses import dataclass, field

import numpy as np

from rollforward._arrays import Ints
from rollforward._errors import ScenarioError
from rollforward._meshes.mesh import Mesh
from rollforward._multigrid.work import ROUNDING
from rollforward._scenario.model import Fault, RandomFaults, Scenario


@dataclass(frozen=True)
class Interruption:
    """What cuts a recovery short: a number of faulty cycles, or a span of modelled time."""

    faulty_cycles: float
    time: float


@dataclass
class Schedule:
    """The faults still to come. Their places are subdomains, a rank or a host, no longer points."""

    planned: list[Fault]
    random: list[tuple[float, Fault]]
    """By modelled time."""
    asked: list[Fault] = field(default_factory=list)
    """Those that someone wants at once."""
    to_kill: list[int] = field(default_factory=list)
    """Ranks that are to die now. Another death may come between the sentence and the kill."""
    to_crash: list[str] = field(default_factory=list)
    """The hosts that are to go down with them."""
    first_held_back: float = math.inf
    """The modelled time of the first random fault beyond `max_faults`."""
    struck_after: int = -1
    """The global cycles that were done when the last fault struck."""

    @classmethod
    def of(cls, scenario: Scenario, mesh: Mesh) -> "Schedule":
        planned = [_locate(fault, index, mesh) for index, fault in enumerate(scenario.faults)]
        random = _draw(scenario.random_faults, mesh.subdomains)
        first_held_back = random.pop()[0] if random else math.inf
        return cls(planned, random, first_held_back=first_held_back)

    def held_back(self, time: float) -> bool:
        """Whether `max_faults` kept away a random fault that was due by this modelled time."""
        return self.first_held_back <= time + ROUNDING

    def take_due(self, cycle: int, time: float, into_cycle: float = 0.0) -> list[Fault]:
        """Remove and return the faults that strike together now."""
        reached = [
            fault
            for fault in self.planned
            if (fault.after_cycle, fault.into_cycle) <= (cycle, into_cycle + ROUNDING)
        ]
        # Those that wait for a recovery go only once the faults that cause it have struck.
        if self.struck_after < cycle and self._inside(cycle):
            reached = [fault for fault in reached if not fault.after_faulty_cycle]
        turn = min((fault.after_faulty_cycle or 0 for fault in reached), default=0)
        due = [fault for fault in reached if (fault.after_faulty_cycle or 0) == turn]
        self.planned = [fault for fault in self.planned if fault not in due]
        while self.random and self.random[0][0] <= time + ROUNDING:
            due.append(self.random.pop(0)[1])
        due += self.asked
        self.asked = []
        if due:
            self.struck_after = cycle
        return due

    def pardon(self) -> None:
        self.to_kill = []
        self.to_crash = []

    def drop_past(self, cycle: int, time: float) -> None:
        self.planned = [fault for fault in self.planned if fault.after_cycle >= cycle]
        self.random = [(moment, fault) for moment, fault in self.random if moment > time]

    def next_in_cycle(self, cycle: int, time: float) -> float:
        """How far the next cycle gets before a fault; infinite if none is in sight."""
        return min([*self._inside(cycle), self._until_random(time)])

    def next_in_recovery(self, cycle: int, time: float) -> Interruption:
        counts = [
            fault.after_faulty_cycle
            for fault in self.planned
            if fault.after_faulty_cycle and (fault.after_cycle, fault.into_cycle) <= (cycle, 0)
        ]
        return Interruption(min(counts, default=math.inf), self._until_random(time))

    def _inside(self, cycle: int) -> list[float]:
        """How far into the next cycle each of its planned faults strikes."""
        return [
            fault.into_cycle
            for fault in self.planned
            if fault.after_cycle == cycle and not fault.after_faulty_cycle
        ]

    def _until_random(self, time: float) -> float:
        return self.random[0][0] - time if self.random else math.inf


def casualties(faults: list[Fault], owner: Ints) -> tuple[list[int], list[int]]:
    """The subdomains that these faults erase, and the ranks that they kill."""
    erased: set[int] = set()
    killed: set[int] = set()
    for fault in faults:
        subdomains = fault.subdomains or np.flatnonzero(owner == fault.rank).tolist()
        if fault.mode == "erase":
            erased.update(subdomains)
        else:
            killed.update(owner[subdomains].tolist() if fault.rank is None else [fault.rank])
    return sorted(erased), sorted(killed)


def _locate(fault: Fault, index: int, mesh: Mesh) -> Fault:
    if fault.subdomains and max(fault.subdomains) >= mesh.subdomains:
        message = f"there is no subdomain {max(fault.subdomains)}; use 0 to {mesh.subdomains - 1}"
        raise ScenarioError(f"faults.{index}.subdomains", message)
    if fault.subdomains or fault.rank is not None or fault.host is not None:
        return fault
    centre = (mesh.points.min(axis=0) + mesh.points.max(axis=0)) / 2
    nearest = mesh.nearest_subdomain(fault.at or centre.tolist())
    return fault.model_copy(update={"at": None, "subdomains": [nearest]})


def _draw(settings: RandomFaults, subdomains: int) -> list[tuple[float, Fault]]:
    """One more than `max_faults`."""
    if settings.mtbf is None:
        return []
    count = settings.max_faults + 1
    shape = settings.shape if settings.distribution == "weibull" else 1.0
    # Only the raw stream of a generator is promised to stay the same in later NumPy versions.
    uniform = np.random.PCG64(settings.seed).random_raw((count, 2)) // 2**11 / 2**53
    gaps = settings.mtbf / math.gamma(1 + 1 / shape) * (-np.log1p(-uniform[:, 0])) ** (1 / shape)
    places = (uniform[:, 1] * subdomains).astype(int).tolist()
    faults = [Fault(subdomains=[place]) for place in places]
    return list(zip(np.cumsum(gaps).tolist(), faults, strict=True))
