"""Tiny scenarios, and what must hold for every run of them."""

import json
from functools import cache

import numpy as np
import pytest

import rollforward

MESH = {"divisions": 2, "coarse_refinements": 1, "levels": 2}
SMALLEST = {"divisions": 1, "coarse_refinements": 1, "levels": 2}


def tiny(*faults, **keys):
    return {"mesh": MESH, "faults": list(faults)} | keys


def fault(after_cycle=4, **keys):
    place = {} if {"rank", "subdomains", "at"} & set(keys) else {"subdomains": [5]}
    return {"after_cycle": after_cycle} | place | keys


def kill(rank, after_cycle=4, **keys):
    return fault(after_cycle, rank=rank, mode="kill", **keys)


def phases(result):
    return [step.phase for step in result.history]


def endings(result):
    return [record.ended_by for record in result.recoveries]


def fault_free(scenario):
    table = scenario.model_dump(include={"mesh", "problem", "solver"})
    table["solver"] |= {"max_cycles": 3000, "track_error": False}
    return _solved(json.dumps(table))


@cache
def _solved(text):
    return rollforward.solve(json.loads(text))


def assert_recovered(result):
    """It ended at the fault-free solution, and its records tell a whole story."""
    assert result.status == "converged", result.reason
    twin, history = fault_free(result.scenario), result.history
    assert twin.status == "converged"
    tolerance = max(1000 * result.scenario.solver.tolerance, 1e-10)
    assert result.error_max == pytest.approx(twin.error_max, abs=tolerance)
    if result.scenario.solver.track_error:
        assert history[-1].error < tolerance
    assert [step.cycle for step in history if step.phase == "global"] == [*range(result.cycles + 1)]
    assert all(step.estimate is not None for step in history if step.phase != "faulty")
    if result.scenario.clock == "modelled":
        times = [round(step.time, 8) for step in history]
        assert times == sorted(times)
    faults = [index for index, step in enumerate(history) if step.phase == "fault"]
    assert [record.step for record in result.recoveries] == faults


def assert_same_history(one, other, kept=("global", "fault", "faulty", "healthy", "recoupled")):
    """Up to rounding, which is relative to the first values."""
    ours, theirs = ([s for s in run.history if s.phase in kept] for run in (one, other))
    assert [(s.phase, s.cycle) for s in ours] == [(s.phase, s.cycle) for s in theirs]
    for name in ("estimate", "residual", "time")[: 2 + (one.scenario.clock == "modelled")]:
        floor = 1e-12 * getattr(one.history[0], name)
        found, wanted = (np.array([s[name] for s in steps], float) for steps in (ours, theirs))
        assert found == pytest.approx(wanted, rel=1e-7, abs=floor, nan_ok=True)
