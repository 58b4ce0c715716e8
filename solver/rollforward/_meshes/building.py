"""From a scenario to its mesh."""

from pathlib import Path

from rollforward._errors import ScenarioError
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.formats.contents import MeshError
from rollforward._meshes.mesh import Mesh
from rollforward._meshes.neumann import with_neumann_faces
from rollforward._meshes.shell import shell_mesh
from rollforward._scenario.checking import refuse
from rollforward._scenario.consistency import misfits
from rollforward._scenario.model import Scenario
from rollforward._scenario.size import estimate_size


def build_mesh(scenario: Scenario) -> Mesh:
    """Raises ScenarioError if the mesh file is unsound, or the scenario does not suit the mesh."""
    settings = scenario.mesh
    if settings.kind == "file":
        return _from_file(scenario)
    if settings.kind == "cube":
        mesh = cube_mesh(settings.divisions, settings.coarse_refinements)
    else:
        mesh = shell_mesh(settings.divisions, settings.layers, settings.coarse_refinements)
    return with_neumann_faces(mesh, scenario, {})


def _from_file(scenario: Scenario) -> Mesh:
    # Only files need SciPy's search trees and a reading process.
    from rollforward._meshes.file import file_mesh
    from rollforward._meshes.formats.isolation import read_contents

    settings = scenario.mesh
    path = Path(settings.path or "")
    try:
        contents = read_contents(path)
        mesh, named = file_mesh(contents, settings.subdomains, settings.coarse_refinements)
    except MeshError as error:
        raise ScenarioError("mesh.path", f"{path.name}: {error}") from None
    mesh = with_neumann_faces(mesh, scenario, named)
    refuse(list(misfits(scenario, estimate_size(scenario, mesh))))
    return mesh
