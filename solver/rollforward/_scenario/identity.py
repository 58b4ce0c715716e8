"""When two scenarios ask for the same computation."""

import hashlib
import json

from rollforward._scenario.model import LATER_SOLVER_KEYS, Scenario, SolverSettings


def content_hash(scenario: Scenario, mesh_digest: str | None = None) -> str:
    """SHA-256 of all but the name. A digest of the mesh file's bytes stands in for its path."""
    content = scenario.model_dump(mode="json", exclude={"name"})
    for key in LATER_SOLVER_KEYS:  # so that stored hashes still match
        if content["solver"][key] == SolverSettings.model_fields[key].default:
            del content["solver"][key]
    if mesh_digest is not None:
        content["mesh"]["path"] = mesh_digest
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def is_deterministic(scenario: Scenario) -> bool:
    """Whether a stored result can stand for a new run. Wall times and real deaths never repeat."""
    return scenario.clock == "modelled" and not scenario.kills
