"""A study's delays laid out over two of its axes, with seeds gathered into mean and spread."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rollforward_ui._runs import Run, time_unit
from rollforward_ui._text import decimals, setting

SEED = "random_faults.seed"


@dataclass(frozen=True)
class Sample:
    """The runs of one cell, which differ at most in their seed."""

    runs: list[Run]

    @cached_property
    def delays(self) -> list[float]:
        return [delay for run in self.runs if (delay := run.delay) is not None]

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.delays) if self.delays else None

    @property
    def spread(self) -> float | None:
        """The sample's standard deviation."""
        return statistics.stdev(self.delays) if len(self.delays) > 1 else None

    def __str__(self) -> str:
        text = decimals(self.mean)
        text += "" if self.spread is None else f" ± {decimals(self.spread)}"
        # A mean over the lucky seeds alone would flatter, so say how many it covers.
        partial = 0 < len(self.delays) < len(self.runs)
        return f"{text} ({len(self.delays)} of {len(self.runs)})" if partial else text


class Sweep:
    """`across` and `down` name axes; the other axes are held at the indices in `held`, or at 0."""

    def __init__(
        self,
        runs: Sequence[Run],
        axes: Mapping[str, Sequence[Any]],
        across: str | None = None,
        down: str | None = None,
        held: Mapping[str, int] | None = None,
    ) -> None:
        self.axes = axes
        by_length = sorted(axes, key=lambda key: (key == SEED, -len(axes[key])))
        self.across = across if across is not None and across in axes else by_length[0]
        others = [key for key in by_length if key != self.across]
        self.down = down if down in others else next((k for k in others if k != SEED), None)
        self.held = {
            key: min(max((held or {}).get(key, 0), 0), len(axes[key]) - 1)
            for key in others
            if key not in (self.down, SEED)
        }
        self.unit = time_unit(runs)
        self.columns = [setting(value) for value in axes[self.across]]
        self.rows = [setting(value) for value in axes[self.down]] if self.down else [""]
        # A twin may share a combination's values, but it comes before it.
        places = {
            tuple(setting(run.values[key]) for key in axes): run
            for run in runs
            if run.values.keys() >= axes.keys() and self.covers(run.values)
        }
        cells = defaultdict(list)
        for run in places.values():
            row = setting(run.values[self.down]) if self.down else ""
            cells[row, setting(run.values[self.across])].append(run)
        self.samples = [
            [Sample(cells[row, column]) for column in self.columns] for row in self.rows
        ]

    def covers(self, values: Mapping[str, Any]) -> bool:
        """Whether a run with these values agrees with all that is held."""
        held = {key: self.axes[key][index] for key, index in self.held.items()}
        return all(values.get(key, value) == value for key, value in held.items())

    @cached_property
    def best(self) -> tuple[int, int] | None:
        """Row and column of the least mean delay."""
        means = [
            (sample.mean, row, column)
            for row, samples in enumerate(self.samples)
            for column, sample in enumerate(samples)
            if sample.mean is not None
        ]
        return min(means)[1:] if means else None

    @property
    def choices(self) -> dict[str, Any]:
        """What `across`, `down` and each held axis could be, as pairs of value and text."""
        others = [(key, key) for key in self.axes if key != self.across]
        return {
            "across": [(key, key) for key in self.axes],
            "down": others if set(self.axes) - {self.across, SEED} else [("", "–"), *others],
            "held": {key: list(enumerate(map(setting, self.axes[key]))) for key in self.held},
        }

    @property
    def has_seeds(self) -> bool:
        return SEED in self.axes and SEED not in (self.across, self.down)

    @property
    def note(self) -> str:
        held = [f"{key} = {setting(self.axes[key][index])}" for key, index in self.held.items()]
        note = f" At {', '.join(held)}." if held else ""
        if self.has_seeds:
            note += f" Mean ± standard deviation over {len(self.axes[SEED])} seeds."
        return note
