"""How large a scenario's problem is, found without building it."""

from math import comb
from typing import NamedTuple

import numpy as np

from rollforward._meshes.mesh import Mesh
from rollforward._scenario.model import Scenario

_BYTES_A_NODE = {"double": 24, "mixed": 35}
_BYTES_A_BLOCK = 2500  # in each process, since all of them hold the mesh of blocks


class Size(NamedTuple):
    dofs: int
    subdomains: int
    blocks: int
    memory_bytes: int
    """An estimate for all ranks together, beyond what their imports take."""


def estimate_size(scenario: Scenario, mesh: Mesh | None = None) -> Size:
    """Counts are exact, except that without `mesh` a cube or shell counts no Neumann node.

    A mesh file is read unless `mesh` is given.
    """
    settings = scenario.mesh
    if mesh is None and settings.kind == "file":
        from rollforward._meshes.building import build_mesh  # which checks sizes in its turn

        mesh = build_mesh(scenario)
    refinements = settings.coarse_refinements + settings.levels
    side = settings.divisions << refinements
    if mesh is not None:
        subdomains, blocks = mesh.subdomains, len(mesh.cells)
        block_side = 1 << (mesh.depth + settings.levels)
        dofs = _unknowns(mesh, block_side)
    elif settings.kind == "cube":
        subdomains = blocks = 6 * settings.divisions**3
        block_side = 1 << refinements
        dofs = (side - 1) ** 3
    else:
        subdomains = 60 * settings.divisions**2 * settings.layers
        blocks = subdomains * 8**settings.coarse_refinements
        block_side = 1 << settings.levels
        dofs = (10 * side**2 + 2) * ((settings.layers << refinements) - 1)
    a_block = _BYTES_A_NODE[scenario.solver.precision] * comb(block_side + 3, 3)
    a_block += _BYTES_A_BLOCK * scenario.processes
    return Size(dofs, subdomains, blocks, blocks * a_block)


def _unknowns(mesh: Mesh, block_side: int) -> int:
    """A simplex of dimension d, cut n times along each edge, has C(n − 1, d) inner nodes."""
    topology = mesh.topology
    free = np.split(~topology.closure(mesh.dirichlet), [topology.vertices, topology.first_face])
    counts = [*(int(flags.sum()) for flags in free), len(mesh.cells)]
    return sum(count * comb(block_side - 1, dimension) for dimension, count in enumerate(counts))
