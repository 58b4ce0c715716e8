"""When two scenarios ask for the same computation."""

import hashlib
import json

from rollforward._scenario.evolution import hashed_table
from rollforward._scenario.model import Scenario


def content_hash(scenario: Scenario, mesh_digest: str | None = None) -> str:
    """SHA-256 of all but the name. A digest of the mesh file's bytes stands in for its path."""
    content = hashed_table(scenario)
    del content["name"]
    if mesh_digest is not None:
        content["mesh"]["path"] = mesh_digest
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def is_deterministic(scenario: Scenario) -> bool:
    """Whether a stored result can stand for a new run. Wall times and real deaths never repeat."""
    return scenario.clock == "modelled" and not scenario.kills
