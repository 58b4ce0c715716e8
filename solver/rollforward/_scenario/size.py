"""How large a scenario's problem is, found without building it."""

from math import comb
from typing import NamedTuple, Protocol

from rollforward._scenario.model import Scenario

_BYTES_A_NODE = {"double": 24, "mixed": 35}
_BYTES_A_BLOCK = 2500  # in each process, since all of them hold the mesh of blocks


class Size(NamedTuple):
    dofs: int
    subdomains: int
    blocks: int
    memory_bytes: int
    """An estimate for all ranks together, beyond what their imports take."""


class Counted(Protocol):
    """What a size needs of a built mesh."""

    @property
    def subdomains(self) -> int: ...
    @property
    def blocks(self) -> int: ...
    @property
    def depth(self) -> int: ...
    def unknowns(self, block_side: int) -> int: ...


def estimate_size(scenario: Scenario, mesh: Counted | None = None) -> Size:
    """Counts are exact, except that without `mesh` a cube or shell counts no Neumann node.

    A mesh file's size needs its `mesh`.
    """
    settings = scenario.mesh
    if mesh is None and settings.kind == "file":
        raise ValueError("a mesh file must be read before it can be sized")
    refinements = settings.coarse_refinements + settings.levels
    side = settings.divisions << refinements
    if mesh is not None:
        subdomains = mesh.subdomains
        blocks = mesh.blocks
        block_side = 1 << (mesh.depth + settings.levels)
        dofs = mesh.unknowns(block_side)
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
