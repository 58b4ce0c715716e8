"""Any figure against any key, coloured and split by others: what a view's parameters mean."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from rollforward._facade.records import (
    LEVELS,
    METRICS,
    SEED,
    Observation,
    free_keys,
    frozen,
    is_choice,
    metric_named,
    metrics_of,
    summarise,
)
from rollforward._facade.scenarios import content_hash, is_deterministic, is_own_twin
from rollforward_ui._figures.means import MOST_COLOURS, MOST_PANELS, Plan, in_order, mean_plots
from rollforward_ui._samples import cautions, spelled
from rollforward_ui._tables.summaries import Link, group_table, no_link, order_table, pair_table

NOTHING = "-"
"""The value of `colour` or `split` that asks for none; an absent one is chosen for the user."""
ALL = "*"
"""The value of `at.KEY` that pools the runs at every value of the key."""
STRATEGY = "recovery.strategy"
_SIZES = ("dofs", "subdomains", "recoveries")
_MOST_HELD = 8
_MOST_HELD_VALUES = 200


class Explorer:
    """`view` may hold y, x, colour, split, xscale, yscale and `at.KEY`.

    What it lacks, or what does not suit these runs, is replaced by a sensible choice.
    """

    def __init__(
        self, runs: Sequence[Observation], view: Mapping[str, str], link: Link = no_link
    ) -> None:
        self._view = view
        self.notes: list[str] = []
        self.metrics = [
            (name, metric_named(name).title)
            for name in metrics_of(runs)
            if name == "delay" or any(run.metrics.get(name) is not None for run in runs)
        ]
        self.y = self._chosen("y", [name for name, _ in self.metrics], _usual_metric(runs))
        planned = any(run.values for run in runs)
        runs = list(runs) if planned else self._samples_among(runs)
        self._runs = runs
        free = free_keys(runs)
        if metric_named(self.y).on_clock and len({run.scenario.clock for run in runs}) > 1:
            self.notes.append("Cycles and seconds do not compare, so each clock has its own plot.")
            free = [key for key in free if key != "clock"]
        self._values = {key: in_order(run.value_of(key) for run in runs) for key in free}
        self.keys = list(dict.fromkeys([*free, *_SIZES, *(runs[0].settings if runs else ())]))
        self.keys = [key for key in self.keys if key != "name"]
        self._choose_keys([key for key in free if key != SEED])
        others = [key for key in free if key not in (self.x, self.colour, self.split, SEED)]
        # A study's other axes are held, so that a mean is never over different experiments.
        self.holds = {key: self._hold(key, planned) for key in others[:_MOST_HELD]}
        held = {
            key: value
            for key, (_, chosen) in self.holds.items()
            for value in self._values[key]
            if spelled(value) == chosen
        }
        shown = [run for run in runs if all(run.value_of(k) == v for k, v in held.items())]
        by = [key for key in (self.split, self.colour, self.x) if key]
        self.statistics = summarise(shown, self.y, by) if shown else summarise([])
        self.notes += cautions(self.statistics) + self._about_twins(shown)
        self.xscale = self._chosen("xscale", ["linear", "log"], self._usual_scale(shown))
        self.yscale = self._chosen("yscale", ["linear", "log"], _scale(self.y == "error_max"))
        plan = Plan(self.x, self.colour, held, self.xscale == "log", self.yscale == "log")
        self.figures = mean_plots(shown, self.statistics, plan, link)
        tables = (
            order_table(self.statistics),
            group_table(self.statistics, held, link),
            pair_table(self.statistics),
        )
        by_chance = any(each.pairs > 1 for each in self.statistics.differences)
        self.tables = [table for table in tables[: 3 if by_chance else 2] if table.rows]

    def options(self, role: str) -> list[tuple[str, str]]:
        """The keys that could be "x", "colour" or "split", as pairs of value and text."""
        if role == "x":
            return [(key, METRICS[key].title if key in _SIZES else key) for key in self.keys]
        most = MOST_COLOURS if role == "colour" else MOST_PANELS
        taken = (self.x,) if role == "colour" else (self.x, self.colour)
        few = [key for key, values in self._values.items() if len(values) <= most]
        return [(NOTHING, "nothing"), *((key, key) for key in few if key not in taken)]

    def _chosen(self, name: str, allowed: Sequence[str], usual: str) -> str:
        return self._view[name] if self._view.get(name) in allowed else usual

    def _choose_keys(self, free: list[str]) -> None:
        asked = (self._view.get("colour"), self._view.get("split"))

        def unfitness(key: str) -> tuple[bool, bool, bool, int]:
            is_level = self.y == "error_max" and key == LEVELS
            return (
                key in asked,
                not is_level,
                not _numeric(self._values[key]),
                -len(self._values[key]),
            )

        self.x = self._chosen("x", self.keys, min(free, key=unfitness, default=STRATEGY))
        self.colour: str | None = None
        self.split: str | None = None
        for role in ("colour", "split"):
            allowed = [key for key, _ in self.options(role)]
            offers = [key for key in free if key in allowed and key not in asked]
            offers.sort(key=lambda key: (key != STRATEGY, not is_choice(key)))
            chosen = self._chosen(role, allowed, next(iter(offers), NOTHING))
            setattr(self, role, None if chosen == NOTHING else chosen)

    def _hold(self, key: str, planned: bool) -> tuple[list[tuple[str, str]], str]:
        texts = [spelled(value) for value in self._values[key][:_MOST_HELD_VALUES]]
        # Sizes follow from the axes, so to hold those would leave a single size.
        usual = texts[0] if planned and self.x not in _SIZES else ALL
        chosen = self._chosen(f"at.{key}", [ALL, *texts], usual)
        return [(ALL, "all, pooled"), *((text, text[:60]) for text in texts)], chosen

    def _usual_scale(self, runs: Sequence[Observation]) -> str:
        values = in_order(run.value_of(self.x) for run in runs)
        if len(values) < 3 or not _numeric(values) or values[0] <= 0:
            return "linear"
        ratios = {round(after / before, 6) for before, after in pairwise(values)}
        return _scale(len(ratios) == 1 or 50 * values[0] <= values[-1])

    def _samples_among(self, runs: Sequence[Observation]) -> list[Observation]:
        """A search also finds twins, and the same computation more than once."""
        calm = {run for run in runs if is_own_twin(run.scenario) and not run.recoveries}
        if self.y in ("delay", "whole_cycle_delay") and len(calm) < len(runs):
            runs = [run for run in runs if run not in calm]
        elif len(calm) < len(runs):
            for run in calm:
                run.settings[STRATEGY] = "fault-free"
        distinct: dict[Any, Observation] = {}
        for run in sorted(runs, key=lambda run: run.summary.status == "converged"):
            repeats = is_deterministic(run.scenario) and not run.struck and "seconds" not in self.y
            distinct[content_hash(run.scenario), repeats or run.summary.seconds] = run
        if repeated := len(runs) - len(distinct):
            self.notes.append(f"Runs that repeat another are left out: {repeated:,} of them.")
        kept = set(distinct.values())
        return [run for run in runs if run in kept]

    def _about_twins(self, runs: Sequence[Observation]) -> list[str]:
        converged = (run for run in runs if run.summary.status == "converged")
        lacking = sum(run.metrics["delay"] is None for run in converged)
        if not lacking or self.y not in ("delay", "whole_cycle_delay"):
            return []
        return [f"Runs with no fault-free twin to measure a delay from: {lacking:,}."]


def _usual_metric(runs: Sequence[Observation]) -> str:
    if not runs or any(run.twin for run in runs):
        return "delay"
    levels = {frozen(run.value_of(LEVELS)) for run in runs if run.summary.error_max}
    return "error_max" if len(levels) > 1 else "cycles"


def _numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _scale(logarithmic: bool) -> str:
    return "log" if logarithmic else "linear"
