"""From a scenario to its mesh."""

from pathlib import Path

from rollforward._errors import ScenarioError
from rollforward._meshes.conditions import with_conditions
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.exactness import with_solution_checked
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.materials import with_coefficient
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.names import Names
from rollforward._meshes.scales import with_scales_checked
from rollforward._meshes.shell import shell_mesh
from rollforward._scenario.checking import refuse
from rollforward._scenario.consistency import misfits
from rollforward._scenario.model import MeshSettings, Scenario
from rollforward._scenario.size import estimate_size


def build_mesh(scenario: Scenario) -> Mesh:
    """Raises ScenarioError if the mesh file is unsound, or the scenario does not suit the mesh."""
    return with_problem(*bare_mesh(scenario.mesh), scenario)


def bare_mesh(settings: MeshSettings) -> tuple[Mesh, Names]:
    """The geometry alone, which many scenarios may share."""
    if settings.kind == "cube":
        return cube_mesh(settings.divisions, settings.coarse_refinements), Names()
    if settings.kind == "shell":
        return shell_mesh(settings.divisions, settings.layers, settings.coarse_refinements), Names()
    # Only files need the readers and their process.
    from rollforward._meshes.file import file_mesh
    from rollforward._meshes.formats.isolation import read_contents

    path = Path(settings.path or "")
    try:
        return file_mesh(read_contents(path), settings.subdomains, settings.coarse_refinements)
    except MeshError as error:
        raise ScenarioError("mesh.path", f"{path.name}: {error}") from None


def with_problem(mesh: Mesh, names: Names, scenario: Scenario) -> Mesh:
    """A bare mesh with the scenario's materials and conditions, checked."""
    mesh = with_conditions(with_coefficient(mesh, scenario, names), scenario, names)
    if scenario.mesh.kind == "file":
        refuse(list(misfits(scenario, estimate_size(scenario, mesh))))
    return with_solution_checked(with_scales_checked(mesh, scenario), scenario)
