"""From a scenario to its mesh."""

from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.shell import shell_mesh
from rollforward._scenario.model import Scenario


def build_mesh(scenario: Scenario) -> Mesh:
    settings = scenario.mesh
    if settings.kind == "cube":
        return cube_mesh(settings.divisions, settings.coarse_refinements)
    if settings.kind == "shell":
        return shell_mesh(settings.divisions, settings.layers, settings.coarse_refinements)
    raise NotImplementedError("mesh files")
