"""Give each block its coefficient k."""

import numpy as np

from rollforward._arrays import Floats
from rollforward._errors import ScenarioError
from rollforward._limits import CONTRAST
from rollforward._meshes.mesh import Mesh, point_text
from rollforward._meshes.names import Names, listed
from rollforward._scenario.model import Scenario
from rollforward._scenario.problem import check_coefficient, problem_data
from rollforward._scenario.tables import dotted

_KEY = "problem.coefficient"


def with_coefficient(mesh: Mesh, scenario: Scenario, names: Names) -> Mesh:
    given = scenario.problem.coefficient
    if isinstance(given, dict):
        k = _by_volume(mesh, given, names)
    elif formula := problem_data(scenario).coefficient:
        centres = mesh.points[mesh.cells].mean(axis=1)
        k = formula.at(centres)
        for block in (k.argmin(), k.argmax()):
            check_coefficient(k[block], f" at {point_text(centres[block])}")
    else:
        return mesh
    if k.max() > CONTRAST * k.min():
        message = f"k ranges from {k.min():.3g} to {k.max():.3g}"
        raise ScenarioError(_KEY, f"{message}, and the limit is a factor of {CONTRAST:g}")
    return mesh.changed(coefficient=k)


def _by_volume(mesh: Mesh, given: dict[str, float], names: Names) -> Floats:
    k = np.zeros(mesh.blocks)
    giver = np.zeros(mesh.blocks, np.int64)
    for index, (name, value) in enumerate(given.items()):
        blocks = names.blocks_of(name, dotted(_KEY, name))
        if (clashes := blocks & (k > 0) & (k != value)).any():
            other = list(given)[giver[clashes.argmax()]]
            message = f'"{dotted(name)}" shares cells with "{dotted(other)}", which has another k'
            raise ScenarioError(dotted(_KEY, name), message)
        k[blocks] = value
        giver[blocks] = index
    if (bare := k == 0).any():
        missing = [name for name in names.volume_names if bare[names.blocks_of(name, _KEY)].any()]
        place = point_text(mesh.points[mesh.cells[bare.argmax()]].mean(axis=0))
        unnamed = f"the cells that no volume names, as at {place}; give one formula instead"
        has = f"The mesh has: {listed(names.volumes)}"
        raise ScenarioError(_KEY, f"gives no k for {listed(missing) or unnamed}. {has}")
    return k
