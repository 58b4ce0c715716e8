"""Our solver. Usage: python -m benchmarks.peers.ours paper|fast CELLS RANKS"""

import math
import sys

import rollforward
from benchmarks.peers import cube


def main(preset: str, cells: int, ranks: int) -> None:
    # The paper's 48 subdomains, with its level 0 of 16 cells a side.
    mesh = {"divisions": 2, "coarse_refinements": 3, "levels": round(math.log2(cells / 16))}
    solver = {"preset": preset, "tolerance": cube.TOLERANCE}
    result = rollforward.solve({"ranks": ranks, "mesh": mesh, "solver": solver})
    if result.setup_seconds is None or result.seconds is None or result.error_max is None:
        sys.exit(result.reason)
    converged = result.status == "converged"
    cube.answer(result.setup_seconds, result.seconds, result.cycles, result.error_max, converged)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
