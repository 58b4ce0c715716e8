"""A study: every combination of a scenario's varied keys, and the twins that delays need."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.axes import axes_of, check_size, describe
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.identity import content_hash
from rollforward._scenario.model import RandomFaults, RecoverySettings, Scenario
from rollforward._scenario.plugins import look_up
from rollforward._scenario.tables import Table, plain_table, set_key, split_key

Role = Literal["fault-free", "no-recovery", "variant"]
_LONGEST_NAME = 200


@dataclass(frozen=True)
class PlannedRun:
    label: str
    scenario: Scenario
    role: Role
    """Each combination is a variant. The other roles are those of the twins added for them."""
    values: dict[str, Any]
    """A variant's value on each axis; a twin's on those axes that tell it from other twins."""
    twin: int | None = None
    """The run without this one's faults, by its index in the plan; None if it has none itself."""
    no_recovery: int | None = None


@dataclass(frozen=True)
class StudyPlan:
    name: str
    axes: dict[str, list[Any]]
    runs: list[PlannedRun]
    """Twins come first, so that each delay is known as soon as its run ends."""


def plan_study(table: Mapping[str, Any], mesh_names: Mapping[str, str] | None = None) -> StudyPlan:
    """Without `vary`, the four-way comparison, at the default fault if the table has none.

    `mesh_names` says what labels call the mesh files whose paths mean nothing to a reader.
    """
    names = mesh_names or {}
    base = plain_table(table)
    axes = axes_of(base.pop("vary", None))
    check_size(base, axes, math.prod(map(len, axes.values())))
    if axes:
        combinations = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
        variants = [_variant(base, values, describe(values, names)) for values in combinations]
    else:
        if not to_scenario(base).has_faults:
            base["faults"] = [{}]
        variants = [_variant(base, {"recovery.strategy": s}, s.upper()) for s in ("grb", "lrb")]
    name = variants[0].scenario.name
    runs = _with_twins(variants, {key for key, values in axes.items() if len(values) > 1}, names)
    check_size({}, {}, len(runs))
    return StudyPlan(name, axes, [_named(run, name) for run in runs])


def _variant(base: Table, values: Table, label: str) -> PlannedRun:
    table = deepcopy(base)
    try:
        # Whole tables and lists go first, so that other axes can reach into them.
        for key in sorted(values, key=lambda key: len(split_key(key))):
            set_key(table, key, deepcopy(values[key]))
        return PlannedRun(label, to_scenario(table), "variant", values)
    except ScenarioError as error:
        first, *more = (_blame_axis(mistake, values) for mistake in error.mistakes)
        raise ScenarioError(*first, *more) from None


def _blame_axis(mistake: Mistake, values: Table) -> Mistake:
    varied = any(f"{mistake.key}.".startswith(f"{axis}.") for axis in values)
    return Mistake(f"vary.{mistake.key}", mistake.message) if varied else mistake


def twins_of(scenario: Scenario) -> dict[Role, Scenario]:
    """Whatever cannot matter to a twin is set to its default, so that variants share it."""
    unrecovered = scenario.model_copy(update={"recovery": RecoverySettings(strategy="none")})
    if scenario.random_faults.mtbf is None:
        unrecovered = unrecovered.model_copy(update={"random_faults": RandomFaults()})
    calm: dict[str, Any] = {"faults": [], "random_faults": RandomFaults(), "spares": 0}
    calm["output"] = scenario.output.model_copy(update={"fault_fields": False})
    fault_free = scenario.model_copy(update={**calm, "recovery": RecoverySettings()})
    if scenario.has_faults:
        return {"fault-free": fault_free, "no-recovery": unrecovered}
    return {} if is_own_twin(scenario) else {"fault-free": fault_free}


def is_own_twin(scenario: Scenario) -> bool:
    """Whether it has no fault, and does not pay for being ready for one."""
    if scenario.has_faults:
        return False
    strategy = look_up(scenario.recovery.strategy)
    return strategy is not None and not strategy.prepares


def _with_twins(
    variants: list[PlannedRun], varied: set[str], names: Mapping[str, str]
) -> list[PlannedRun]:
    """A variant that already is a twin serves as one."""
    own = [content_hash(run.scenario) for run in variants]
    present = set(own)
    twins: dict[str, PlannedRun] = {}
    links: dict[str, dict[Role, str]] = {}
    for run, digest in zip(variants, own, strict=True):
        wanted = twins_of(run.scenario)
        links[digest] = {role: content_hash(scenario) for role, scenario in wanted.items()}
        for role, link in links[digest].items():
            if link not in present:
                so_far = twins[link].values if link in twins else run.values
                shared = {k: v for k, v in so_far.items() if k in varied and run.values[k] == v}
                twins[link] = PlannedRun("", wanted[role], role, shared)
                links[link] = {"fault-free": links[digest]["fault-free"]}
    ordered = sorted(twins.items(), key=lambda item: item[1].role)
    ordered = [(digest, _labelled(twin, names)) for digest, twin in ordered]
    ordered += zip(own, variants, strict=True)
    index = {digest: position for position, (digest, _) in reversed(list(enumerate(ordered)))}

    def find(digest: str, role: Role) -> int | None:
        link = links[digest].get(role, digest)
        return None if link == digest else index[link]

    return [
        replace(run, twin=find(digest, "fault-free"), no_recovery=find(digest, "no-recovery"))
        for digest, run in ordered
    ]


def _labelled(twin: PlannedRun, names: Mapping[str, str]) -> PlannedRun:
    blind = ("recovery", "faults", "random_faults") if twin.role == "fault-free" else ("recovery",)
    values = {key: value for key, value in twin.values.items() if key.split(".")[0] not in blind}
    title = "fault-free" if twin.role == "fault-free" else "no recovery"
    label = f"{title}, {describe(values, names)}" if values else title
    return replace(twin, label=label, values=values)


def _named(run: PlannedRun, study: str) -> PlannedRun:
    name = f"{study[: _LONGEST_NAME // 2]}: {run.label}" if study else run.label
    return replace(run, scenario=run.scenario.model_copy(update={"name": name[:_LONGEST_NAME]}))
