"""python -m benchmarks.peers"""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from itertools import product
from pathlib import Path

from benchmarks import peers
from benchmarks.peers.plot import plot
from benchmarks.peers.race import Race
from benchmarks.peers.solvers import OURS, TITLES


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.peers", description=peers.__doc__)
    parser.add_argument(
        "--sizes",
        nargs="+",
        type=int,
        choices=[32, 64, 128, 256, 512],
        default=[128, 256],
        help="cells along an edge: 128 gives 2.0 million unknowns, 256 gives 16.6 (default: both)",
    )
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2], help="default: 1 2")
    others = [name for name in TITLES if name not in OURS]
    parser.add_argument("--peers", nargs="*", choices=others, default=others, help="default: all")
    parser.add_argument("--presets", nargs="*", choices=OURS, default=list(OURS))
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts (default: 3)")
    parser.add_argument(
        "--out", type=Path, default=Path("build/peers"), help="for peers.json and peers.svg"
    )
    return parser.parse_args()


def _save(races: list[Race], folder: Path) -> None:
    records = [
        asdict(race) | {"agrees": race.agrees, "ratios": {n: race.ratios(n) for n in race.timings}}
        for race in races
    ]
    (folder / "peers.json").write_text(json.dumps(records, indent=2) + "\n", "utf-8")
    (folder / "peers.svg").write_text(plot(races), "utf-8")


def main() -> int:
    arguments = _arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    races = []
    with tempfile.TemporaryDirectory() as scratch:
        for cells, ranks in product(arguments.sizes, arguments.ranks):
            races.append(race := Race(cells, ranks))
            race.run([*arguments.presets, *arguments.peers], arguments.repeats, Path(scratch))
            print(f"\n{race.table()}\n", flush=True)
            _save(races, arguments.out)
    ours_ran = not any(name in race.absent for race in races for name in OURS)
    return 0 if ours_ran and all(race.agrees for race in races) else 1


if __name__ == "__main__":
    sys.exit(main())
