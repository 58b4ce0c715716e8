"""An irregular mesh, our multigrid on it, and the same levels assembled by scikit-fem."""

from functools import cached_property

import numpy as np
import skfem
from scipy.spatial import KDTree
from skfem.models.poisson import laplace, unit_load

from benchmarks.serial import serial_multigrid
from rollforward import load_scenario
from rollforward._grids.reference import barycentric, index_of
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.mesh import Mesh


def irregular_mesh(depth, seed=0):
    """45 distorted blocks with shuffled vertices and corners, three to a subdomain."""
    rng, cube = np.random.default_rng(seed), cube_mesh(2, depth)
    used, cells = np.unique(cube.cells[:45], return_inverse=True)
    shuffle = rng.permutation(len(used))
    points = np.empty((len(used), 3))
    points[shuffle] = cube.points[used] + rng.uniform(-0.08, 0.08, points.shape)
    return Mesh(
        points, rng.permuted(shuffle[cells.reshape(-1, 4)], axis=1), np.arange(45) // 3, depth
    )


def multigrid_on(mesh, levels, problem=None, **solver):
    scenario = load_scenario(
        {"mesh": {"levels": levels}, "solver": solver, "problem": problem or {}}
    )
    return serial_multigrid(scenario, mesh)


class Assembled:
    """One level as a plain mesh. Nodes are matched by their coordinates alone."""

    def __init__(self, level):
        self.grid, self.values, mesh = level.domain.grid, level.values, level.domain.mesh
        lattice = self.values.lattice
        shares = barycentric(lattice.nodes(), lattice.size) / lattice.size
        copies = (shares @ mesh.points[mesh.cells]).reshape(-1, 3)
        first = [min(near) for near in KDTree(copies).query_ball_point(copies, 1e-9)]
        unique, number = np.unique(first, return_inverse=True)
        self.number, self.points = number.reshape(len(mesh.cells), -1), copies[unique]
        self.master = mesh.subdomain[unique // lattice.count]
        cells = self.number[:, index_of(lattice.cells())].reshape(-1, 4)
        self.mesh = skfem.MeshTet(self.points.T.copy(), cells.T.copy())
        self.basis = skfem.Basis(self.mesh, skfem.ElementTetP1())
        self.free = self.mesh.interior_nodes()

    @cached_property
    def matrix(self):
        return laplace.assemble(self.basis)

    def load(self, source):
        return unit_load.assemble(self.basis) * source(*self.points.T)

    def interpolation_from(self, coarse):
        inside = self.points + 1e-13 * (self._cell_centres() - self.points)
        return coarse.basis.probes(inside.T).tocsr()

    def _cell_centres(self):
        centres = np.empty_like(self.points)
        centres[self.mesh.t] = self.points[self.mesh.t].mean(axis=0)
        return centres

    def write(self, field, vector):
        self.grid.write_blocks(field, self.grid.blocks, vector[self.number])

    def read(self, field):
        copies, vector = self.grid.read_blocks(field, self.grid.blocks), np.empty(len(self.points))
        vector[self.number] = copies
        assert np.array_equal(vector[self.number], copies), "copies of a node differ"
        return vector

    def read_rhs(self):
        """The sum of the blocks' shares and the skeleton's part."""
        on_skeleton = np.zeros_like(self.values.f)
        self.values.write_skeleton(on_skeleton, self.values.rhs)
        shares = self.grid.read_blocks(self.values.f, self.grid.blocks)
        return np.bincount(self.number.ravel(), shares.ravel()) + self.read(on_skeleton)
