"""A study's delays laid out over two of its axes, with seeds gathered into mean and interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from rollforward._facade.records import (
    SEED,
    Group,
    Observation,
    frozen,
    gathered,
    is_choice,
    summarise,
)
from rollforward_ui._samples import NO_BASELINE, cautions, file_stem, group_text, lacks_baseline
from rollforward_ui._text import setting

Axes = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class Sample:
    """The runs of one cell, which differ at most in their seed."""

    runs: list[Observation]
    group: Group

    def __str__(self) -> str:
        if len(self.runs) == 1 and self.runs[0].summary.status != "converged":
            return self.runs[0].summary.status.replace("_", " ")
        return group_text(self.group)


class Layout:
    """`across` and `down` name axes; the other axes are held at the indices in `held`, or at 0."""

    def __init__(
        self,
        axes: Axes,
        across: str | None = None,
        down: str | None = None,
        held: Mapping[str, int] | None = None,
    ) -> None:
        self.axes = axes
        # Cycles and seconds cannot share a colour bar, so each clock gets a map of its own.
        self._free = [key for key in axes if key != "clock"] or ["clock"]
        by_length = sorted(self._free, key=lambda key: (key == SEED, -len(axes[key])))
        if by_length[0] == "recovery" and by_length[1:2] not in ([], [SEED]):
            by_length[:2] = by_length[1::-1]  # Whole tables have long names, which fit only rows.
        self.across = across if across is not None and across in by_length else by_length[0]
        others = [key for key in by_length if key != self.across]
        self.down = down if down in others else next((k for k in others if k != SEED), None)
        self.held = {
            key: min(max((held or {}).get(key, 0), 0), len(axes[key]) - 1)
            for key in others
            if key not in (self.down, SEED)
        }
        self.held_values = {key: axes[key][index] for key, index in self.held.items()}

    def covers(self, values: Mapping[str, Any]) -> bool:
        """Whether a run with these values agrees with all that is held."""
        return all(values.get(key, value) == value for key, value in self.held_values.items())

    @property
    def choices(self) -> dict[str, Any]:
        """What `across`, `down` and each held axis could be, as pairs of value and text."""
        others = [(key, key) for key in self._free if key != self.across]
        return {
            "across": [(key, key) for key in self._free],
            "down": others if set(self._free) - {self.across, SEED} else [("", "–"), *others],
            "held": {key: list(enumerate(map(setting, self.axes[key]))) for key in self.held},
        }

    def sweeps(self, variants: Sequence[Observation]) -> list["Sweep"]:
        """One for each clock."""
        shown = [run for run in variants if self.covers(run.values)]
        clocks = dict.fromkeys(run.scenario.clock for run in shown)
        return [
            Sweep([run for run in shown if run.scenario.clock == each], self) for each in clocks
        ]


class Sweep:
    """The combinations of one layer, on one clock."""

    def __init__(self, runs: Sequence[Observation], layout: Layout) -> None:
        self.across = layout.across
        self.down = layout.down
        self.keys = [self.down, self.across] if self.down else [self.across]
        self.held = dict(layout.held_values)
        if "clock" in layout.axes:
            self.held["clock"] = runs[0].scenario.clock
        self.seeds = len(layout.axes.get(SEED, ())) if SEED not in self.keys else 0
        choices = [key for key in self.keys if is_choice(key)]
        self.rivalry = choices[0] if len(choices) == 1 else None
        """The axis along which the ways to recover differ, if there is just one."""
        self.runs = runs
        self.ids = [run.id for run in runs]
        self.columns = self._values(runs, self.across)
        self.rows = self._values(runs, self.down) if self.down else [None]
        rows = gathered(runs, lambda run: frozen(run.value_of(self.down or "")))
        self.statistics = summarise(list(chain(*rows.values())), "delay", self.keys)
        self.unit = self.statistics.groups[0].unit
        by_id = {run.id: run for run in runs}
        cells = {
            (frozen(group.keys.get(self.down or "")), frozen(group.keys[self.across])): Sample(
                [by_id[each] for each in group.ids], group
            )
            for group in self.statistics.groups
        }
        self.samples = [
            [cells.get((frozen(row), frozen(column))) for column in self.columns]
            for row in self.rows
        ]

    @staticmethod
    def _values(runs: Sequence[Observation], key: str) -> list[Any]:
        return list({frozen(run.value_of(key)): run.value_of(key) for run in runs}.values())

    def samples_along(self, key: str | None) -> list[list[Sample]]:
        """Those at each value of `down` or `across`. For None, of a sweep with one row, all."""
        lines = zip(*self.samples, strict=True) if key == self.across else self.samples
        return [[sample for sample in line if sample] for line in lines]

    def file_stem(self, name: str) -> str:
        return file_stem(name, self.held)

    @property
    def place(self) -> str:
        """Where the other axes are held."""
        held = ", ".join(f"{key} = {setting(value)}" for key, value in self.held.items())
        return held and f"At {held}."

    @property
    def note(self) -> str:
        groups = self.statistics.groups
        notes = []
        if self.seeds > 1:
            notes.append(f"Mean ± 95% interval over {self.seeds:,} seeds.")
        if self.seeds > 1 and (faultless := sum(group.faultless for group in groups)):
            notes.append(
                f"No fault struck in {faultless:,} of the {len(self.ids):,} runs; the means "
                "count them."
            )
        if any(map(is_choice, self.keys)) and not any(group.best for group in groups):
            tie = any(each.low == each.high == 0 for each in self.statistics.differences)
            tie &= self.seeds < 2 and self.unit != "s"
            notes.append(
                "The least delay is shared, so none is best." if tie else "None is clearly best."
            )
        if lacks_baseline(groups):
            notes.append(NO_BASELINE)
        return " ".join([*notes, *cautions(self.statistics)])
