"""One size on one number of ranks. The solvers take turns, so a slow minute hits them alike."""

import sys
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.peers.solvers import OURS, TITLES, NoFigures, Timing, measure

_SAME_ANSWER = 1e-10


@dataclass
class Race:
    cells: int
    ranks: int
    timings: dict[str, list[Timing]] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    """Why a solver has no timing."""

    @property
    def title(self) -> str:
        return f"{(self.cells - 1) ** 3:,} unknowns, {self.ranks} rank{'s' * (self.ranks > 1)}"

    @property
    def best(self) -> dict[str, Timing]:
        """Each solver's fastest turn: other work on the machine can only add time."""
        return {name: min(turns, key=lambda t: t.total) for name, turns in self.timings.items()}

    @property
    def agrees(self) -> bool:
        """All solve one linear system, so all must be equally far from the exact solution."""
        errors = [turn.error for turns in self.timings.values() for turn in turns] or [0.0]
        return max(errors) - min(errors) < _SAME_ANSWER

    def run(self, names: list[str], repeats: int, scratch: Path) -> None:
        for turn in range(repeats):
            # Back and forth, so that no solver always inherits the same one's freed memory.
            order = names[:: -1 if turn % 2 else 1]
            for name in (name for name in order if name not in self.absent):
                try:
                    timing = measure(name, self.cells, self.ranks, scratch)
                except NoFigures as reason:
                    self.absent[name] = str(reason)
                    self.timings.pop(name, None)
                else:
                    self.timings.setdefault(name, []).append(timing)
                    print(f"{self.title}: {name} {timing.total:.2f} s", file=sys.stderr)

    def ratios(self, name: str) -> dict[str, float]:
        """This solver's time over that of each of our presets."""
        best = self.best
        return {ours: best[name].total / best[ours].total for ours in OURS if ours in best}

    def table(self) -> str:
        """In Markdown."""
        ratios = [f"÷ {name}" for name in OURS if name in self.timings]
        rows = [[self.title, "set-up s", "solve s", "total s", "iterations", "error", *ratios]]
        rows.append(["---", *["--:"] * (len(rows[0]) - 1)])
        for name, best in self.best.items():
            seconds = (f"{value:.2f}" for value in (best.setup, best.solve, best.total))
            factors = (f"{value:.2f}" for value in self.ratios(name).values())
            rows.append(
                [TITLES[name], *seconds, str(best.iterations), f"{best.error:.4e}", *factors]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "| "
            + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            + " |"
            for row in rows
        ]
        notes = [f"{TITLES[name]} {reason}." for name, reason in self.absent.items()]
        notes += ["The solvers' answers differ."] * (not self.agrees)
        return "\n".join([*lines, "", *notes]).strip()
