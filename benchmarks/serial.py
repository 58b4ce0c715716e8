"""The solver on one rank, with no run around it."""

import numpy as np

from rollforward import Scenario
from rollforward._meshes.mesh import Mesh
from rollforward._multigrid.cycle import Multigrid
from rollforward._multigrid.krylov import solver_for
from rollforward._multigrid.whole import WholeProblem
from rollforward._parallel.communicator import Solo


def serial_multigrid(scenario: Scenario, mesh: Mesh) -> Multigrid:
    whole = WholeProblem(scenario, mesh)
    whole.hold(np.arange(len(mesh.cells)))
    whole.start_from_zero()
    settings = scenario.solver.model_copy(update={"robust": scenario.robust})
    return solver_for(whole.domain(Solo(), np.zeros(mesh.subdomains, int)), settings)
