"""The mesh of blocks that every grid level refines."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._meshes.topology import Topology


@dataclass(frozen=True, eq=False)
class Mesh:
    """A conforming mesh of tetrahedra, the blocks, with no unused point."""

    points: Floats
    cells: Ints
    """Four points a block. Refinement cuts from the middle of edge 0-2 to the middle of 1-3."""
    subdomain: Ints
    """Of each block, ascending. Ranks take runs of subdomains, so near numbers should lie near."""
    depth: int
    """Refinements from a block to level 0."""
    neumann: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The zero-flux faces, as numbers in `topology`. Other boundary faces are Dirichlet faces."""
    notices: tuple[str, ...] = ()

    @property
    def subdomains(self) -> int:
        return int(self.subdomain[-1]) + 1

    @cached_property
    def topology(self) -> Topology:
        return Topology.of(self.cells)

    @cached_property
    def dirichlet(self) -> Ints:
        return np.setdiff1d(self.topology.boundary_faces, self.neumann)

    def nearest_subdomain(self, point: list[float]) -> int:
        """The subdomain that contains the point, or else that of the nearest block centre."""
        corners = self.points[self.cells]
        sides = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        inner = np.linalg.solve(sides, (point - corners[:, 0])[..., None])[..., 0]
        inside = np.flatnonzero(np.minimum(inner.min(axis=1), 1 - inner.sum(axis=1)) > -1e-12)
        if len(inside):
            return int(self.subdomain[inside[0]])
        return int(self.subdomain[np.linalg.norm(corners.mean(axis=1) - point, axis=1).argmin()])
