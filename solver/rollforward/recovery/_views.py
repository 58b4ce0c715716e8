"""What a strategy sees of a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._scenario.model import Scenario
from rollforward.recovery._plan import Cycle

_MOST_FIGURES = 32
_LONGEST_NAME = 60
_LONGEST_NOTICE = 500

Encode = Callable[[Floats], np.ndarray | bytes]
Decode = Callable[[np.ndarray], np.ndarray]


class Restored(NamedTuple):
    """What `Fault.restore` found.

    Example:
        restored = fault.restore(decode)
        if restored is None or len(restored.subdomains) < len(fault.lost):
            return Plan(sigma=fault.survivors.max())
    """

    subdomains: Ints
    """The lost ones whose copies lived."""
    cycles: int
    """Global cycles that were done when the copies were sent."""
    size: float
    """Their bytes, over those of the same values in double precision."""


class Values(Protocol):
    """The solution on one rank."""

    @property
    def subdomains(self) -> Ints: ...
    @property
    def side(self) -> int: ...
    def read(self) -> Floats: ...
    def write(self, values: Floats, subdomains: Ints | None) -> None: ...
    def restart(self) -> None: ...
    def save(self, values: np.ndarray) -> None: ...
    def load(self) -> np.ndarray | None: ...
    def send_copies(self, encode: Encode, decode: Decode | None) -> float: ...
    def restore(self, decode: Decode, lost: Ints) -> Restored | None: ...


@dataclass
class Effects:
    """What a strategy has asked for, until the run takes it over."""

    charged: float = 0.0
    notices: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)


@dataclass(kw_only=True)
class Solve:
    """A run between two global cycles. Estimates are plain norms of `recovery.criterion`.

    Example:
        def after_cycle(self, solve):
            solve.store["last"] = solve.estimates
    """

    scenario: Scenario
    cycles: int
    """Global cycles done so far."""
    estimates: Floats
    """s_p after the last global cycle, of shape (subdomains,); NaN for those lost since."""
    first_estimates: Floats
    """s_p at cycle 0, which is about the size of each subdomain's solution."""
    history: Floats
    """The global estimate at the start and after each global cycle, of shape (cycles + 1,)."""
    error: float
    """η after the last global cycle: a root mean square, and never of the residual."""
    store: dict[str, Any]
    """Small data that outlives a rank. Every rank keeps a copy, so all must store the same."""
    _values: Values | None = field(repr=False)
    _effects: Effects = field(default_factory=Effects, repr=False)

    @property
    def _held(self) -> Values:
        if self._values is None:
            raise RuntimeError("the solution's values are out of reach while the sides are apart")
        return self._values

    @property
    def subdomains(self) -> Ints:
        """The subdomain of each block that this rank holds, of shape (blocks,)."""
        return self._held.subdomains

    @property
    def side(self) -> int:
        """Intervals on a block's edge. Its nodes are side ≥ a ≥ b ≥ c ≥ 0, sorted by (a, b, c)."""
        return self._held.side

    def read(self) -> Floats:
        """A copy of the solution on this rank's blocks, of shape (blocks, nodes)."""
        return self._held.read()

    def save(self, values: np.ndarray) -> None:
        """Put large data on disk, where it outlives a rank. It replaces what was saved before.

        Args:
            values: Numbers of any type and shape, with a row for each of this rank's blocks.

        Example:
            solve.save(solve.read().astype(numpy.float32))
        """
        self._held.save(np.asarray(values))

    def send_copies(self, encode: Encode, decode: Decode | None = None) -> float:
        """Put a copy of each subdomain into its buddy's memory, in place of the last one.

        Args:
            encode: Turns one subdomain's rows of `read()` into bytes, or an array of numbers.
            decode: As in `Fault.restore`. If it is given, `encode` gets only the change since the
                last copy, where that lives, and each rank keeps a full copy to tell the change.

        Returns:
            The bytes that all ranks sent, over those of `read()`.

        Example:
            solve.charge(0.2 * solve.send_copies(lambda values: values.astype(numpy.float32)))
        """
        return self._held.send_copies(encode, decode)

    def charge(self, cycles: float) -> None:
        """Move the modelled clock on by so many global cycles, as in `solve.charge(0.5)`."""
        if not 0 <= cycles < math.inf:
            raise ValueError(f"a charge must be a finite number of cycles, at least 0: {cycles}")
        self._effects.charged += float(cycles)

    def notice(self, text: str) -> None:
        """Add a line of up to 500 characters to the run's notices, unless it is there already."""
        self._effects.notices.append(" ".join(str(text)[:_LONGEST_NOTICE].split()))


@dataclass(kw_only=True)
class Fault(Solve):
    """A run just after a fault.

    Example:
        def recover(self, fault):
            fault.record("spread", fault.survivors.max() / fault.survivors.min())
            return Plan(sigma=fault.survivors.max())
    """

    lost: Ints
    """The subdomains to recover, with those of a recovery that this fault has cut short.

    With `recovery.helpers = "each"`, only some that touch: every such loss has a Fault of its own.
    """
    survivors: Floats
    """s_p of the subdomains that still know theirs, and have unknowns. It may be empty."""
    neighbours: Ints
    """Those of them that touch a lost one."""
    earlier: tuple[int, ...]
    """The cycles after which faults struck, this one included."""
    cycle: Cycle
    """The scenario's."""
    pace: float
    """The time that the faulty side takes for such a cycle, in global cycles."""

    def load(self) -> np.ndarray | None:
        """What was saved last, with a row for each block that this rank holds now; or None."""
        return self._held.load()

    def write(self, values: np.ndarray, subdomains: Ints | None = None) -> None:
        """Set the solution: as a first guess for the faulty side, or to roll back.

        Nodes that are shared with other subdomains, and Dirichlet nodes, keep their values.

        Args:
            values: Shaped like `read()`.
            subdomains: Only their rows are written; by default, all.

        Example:
            fault.write(fault.load(), fault.lost)
        """
        self._held.write(np.asarray(values, float), subdomains)

    def restore(self, decode: Decode) -> Restored | None:
        """Give the lost subdomains the values of those copies that live; None if none was sent.

        Args:
            decode: Undoes the `encode` of `send_copies`. It gets an array of bytes, and returns
                the values in any shape.

        Example:
            fault.restore(lambda data: data.view(numpy.float32))
        """
        return self._held.restore(decode, self.lost)

    def restart(self) -> None:
        """Roll back to the solve's first guess."""
        self._held.restart()

    def record(self, name: str, value: float) -> None:
        """Keep a figure with this recovery, for tables and plots: `fault.record("gain", 3.5)`.

        A name has up to 60 letters, digits and underscores, and a recovery up to 32 figures.
        """
        figures = self._effects.figures
        if not (isinstance(name, str) and name.isidentifier() and len(name) <= _LONGEST_NAME):
            raise ValueError(f"a figure's name must be an identifier of up to 60 letters: {name!r}")
        if name not in figures and len(figures) == _MOST_FIGURES:
            raise ValueError(f"a recovery can have {_MOST_FIGURES} figures, and no more")
        figures[name] = float(value)
