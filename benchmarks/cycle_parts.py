"""Where a cycle's time goes, on one rank.

python -m benchmarks.cycle_parts
"""

import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

from benchmarks.cycle_cost import ROUNDS, in_turns, multigrid_on
from rollforward._kernels import traversal
from rollforward._kernels.traversal import COLLECT, CORRECT, RELAX, RESTRICT
from rollforward._multigrid import level
from rollforward._multigrid.cycle import Multigrid

_SWEEP = CORRECT | RELAX | COLLECT
_PASSES = {_SWEEP: "sweeps", _SWEEP | RESTRICT: "sweeps that restrict"}
_SKELETON = ("relax_skeleton", "restrict_skeleton", "skeleton_estimate")


def shares(solver: Multigrid) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)

    def timed(kernel: Callable[..., None]) -> Callable[..., None]:
        def run(first: Any, *others: Any) -> None:
            if isinstance(first, int):
                size, part = first, "skeleton"
            else:
                size, part = first.size, _PASSES.get(others[0], "interpolation")
            begun = time.perf_counter()
            kernel(first, *others)
            part = part if size == solver.finest.values.size else "coarser levels"
            seconds[part] += time.perf_counter() - begun

        return run

    solver.measured_cycle()
    with ExitStack() as patches:
        for module, name in [(traversal, "traverse"), *((level, name) for name in _SKELETON)]:
            patches.enter_context(patch.object(module, name, timed(getattr(module, name))))
        begun = time.perf_counter()
        for _ in range(ROUNDS):
            solver.measured_cycle()
        total = time.perf_counter() - begun
    seconds["rest"] = total - sum(seconds.values())
    return {part: each / total for part, each in seconds.items()}


def sweep_in_cache(cube: Multigrid) -> float:
    """For each node, one group of the next level swept again and again, over the finest level."""
    below, finest = cube.levels[-2:]
    one = below.lattices
    one = one._replace(u=one.u[:1], f=one.f[:1], slots=one.slots[:1])

    def sweep(lattices: Any, times: int) -> None:
        for _ in range(times):
            traversal.traverse(lattices, _SWEEP, 1.0, lattices.u, finest.squares)

    seconds = in_turns({"one": lambda: sweep(one, 50), "all": lambda: sweep(finest.lattices, 1)})
    return float(seconds["one"] / 50 / one.u.size / (seconds["all"] / finest.values.u.size))


def main() -> None:
    cube = multigrid_on({"levels": 4})
    shell = multigrid_on({"kind": "shell", "divisions": 1, "levels": 4})
    for name, solver in (("cube", cube), ("shell", shell)):
        print(f"{name}:", ", ".join(f"{part} {it:.0%}" for part, it in shares(solver).items()))
    print(f"a sweep in the cache takes {sweep_in_cache(cube):.2f} of its time")


if __name__ == "__main__":
    main()
