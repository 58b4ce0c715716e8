"""python -m benchmarks.real_meshes"""

import argparse
import tempfile
from pathlib import Path

from benchmarks import real_meshes
from benchmarks.real_meshes.cases import cases
from benchmarks.real_meshes.numerics import convergence, delays
from benchmarks.real_meshes.race import race


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.real_meshes",
        description=real_meshes.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("what", choices=["race", "convergence", "delays"])
    parser.add_argument("meshes", nargs="*", type=Path)
    parser.add_argument("--unknowns", type=int, default=400_000, help="at least so many")
    parser.add_argument("--repeats", type=int, default=2, help="in a race, the fastest counts")
    parser.add_argument("--preset", choices=["paper", "fast"], default="paper", help="for delays")
    options = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen = cases(options.meshes, options.unknowns, Path(scratch))
        if options.what == "race":
            race(chosen, options.repeats, Path(scratch))
        elif options.what == "convergence":
            convergence(chosen)
        else:
            delays(chosen, options.preset)


if __name__ == "__main__":
    main()
