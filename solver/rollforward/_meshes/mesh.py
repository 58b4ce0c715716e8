"""The mesh of blocks that every grid level refines."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

import numpy as np

from rollforward._arrays import Floats, Ints
from rollforward._formula.formula import Formula
from rollforward._meshes.topology import FACE_CORNERS, Topology

TRIANGLE_RULE = (1 + 3 * np.eye(3)) / 6
"""Three points of equal weight, by their shares of the corners. It is exact for degree 2."""


def point_text(point: Floats) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


class Value(NamedTuple):
    """u on some faces."""

    faces: Ints
    formula: Formula


class Flux(NamedTuple):
    """k ∂u/∂n on some boundary faces: one formula, or three that give ∇u."""

    faces: Ints
    formulas: tuple[Formula, ...]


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
    """The boundary faces that are no Dirichlet faces, as numbers in `topology`."""
    notices: tuple[str, ...] = ()
    coefficient: Floats | None = None
    """k of each block; None for 1."""
    values: tuple[Value, ...] = ()
    """The named Dirichlet faces, which may be inner ones. The others take `problem.boundary`."""
    fluxes: tuple[Flux, ...] = ()
    """The Neumann faces whose flux is not zero."""
    solution_fits: bool = True
    """False if `problem.solution` was found not to solve the problem on this mesh."""

    def changed(self, **fields: Any) -> "Mesh":
        """The same blocks with other data on them. The topology is not found again."""
        other = replace(self, **fields)
        vars(other)["topology"] = self.topology
        return other

    def noting(self, notice: str) -> "Mesh":
        return self.changed(notices=(*self.notices, notice))

    @property
    def blocks(self) -> int:
        return len(self.cells)

    @property
    def k(self) -> Floats:
        return np.ones(self.blocks) if self.coefficient is None else self.coefficient

    @property
    def subdomains(self) -> int:
        return int(self.subdomain[-1]) + 1

    @cached_property
    def topology(self) -> Topology:
        return Topology.of(self.cells)

    @cached_property
    def dirichlet(self) -> Ints:
        outer = np.setdiff1d(self.topology.boundary_faces, self.neumann)
        return np.unique(np.concatenate([outer, *(value.faces for value in self.values)]))

    def all_values(self, boundary: Formula) -> list[Value]:
        """`values`, after `boundary` on the other Dirichlet faces."""
        rest = np.setdiff1d(self.topology.boundary_faces, self.neumann)
        for value in self.values:
            rest = np.setdiff1d(rest, value.faces, assume_unique=True)
        return [Value(rest, boundary), *self.values]

    def unknowns(self, block_side: int) -> int:
        """A simplex of dimension d, cut n times along each edge, has C(n − 1, d) inner nodes."""
        topology = self.topology
        free = np.split(~topology.closure(self.dirichlet), [topology.vertices, topology.first_face])
        counts = [*(int(flags.sum()) for flags in free), self.blocks]
        return sum(
            count * comb(block_side - 1, dimension) for dimension, count in enumerate(counts)
        )

    def sides(self, faces: Ints) -> tuple[Ints, Ints]:
        """Each block at one of these faces, and which of its `FACE_CORNERS` that face is."""
        chosen = np.zeros(len(self.topology.faces), np.bool_)
        chosen[faces] = True
        blocks, sides = np.nonzero(chosen[self.topology.cell_faces])
        return blocks, sides

    def triangles(self, blocks: Ints, sides: Ints) -> tuple[Floats, Floats]:
        """The corners of these sides, and their outward normals, as long as their areas."""
        corners = self.points[self.cells[blocks[:, None], np.array(FACE_CORNERS)[sides]]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        inward = self.points[self.cells[blocks, 3 - sides]] - corners[:, 0]
        return corners, normals * -np.sign(np.einsum("fi,fi->f", normals, inward))[:, None]

    def nearest_subdomain(self, point: list[float]) -> int:
        """The subdomain that contains the point, or else that of the nearest block centre."""
        corners = self.points[self.cells]
        sides = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        inner = np.linalg.solve(sides, (point - corners[:, 0])[..., None])[..., 0]
        inside = np.flatnonzero(np.minimum(inner.min(axis=1), 1 - inner.sum(axis=1)) > -1e-12)
        if len(inside):
            return int(self.subdomain[inside[0]])
        return int(self.subdomain[np.linalg.norm(corners.mean(axis=1) - point, axis=1).argmin()])
