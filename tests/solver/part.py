"""A distorted unit cube of two materials with named faces, and its problem in scikit-fem."""

import meshio
import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models.poisson import unit_load

from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.topology import Topology

FACES = {
    "Inlet": lambda p: np.isclose(p[0], 0),
    "out.let": lambda p: np.isclose(p[0], 1),
    "top plate": lambda p: np.isclose(p[2], 1),
    "front": lambda p: np.isclose(p[1], 0),
    "trace": lambda p: np.isclose(p[0], 0.5) & (p[1] > 0.5) & (p[2] < 0.5),
}
"""The trace is an inner face. Steel lies at x < 0.5, and air beyond."""


def write_part(path):
    cube = cube_mesh(4, 0)
    random = np.random.default_rng(3)
    movable = cube.points % 0.5 != 0
    points = cube.points + movable * random.uniform(-0.04, 0.04, cube.points.shape)
    cells = random.permutation(random.permuted(cube.cells, axis=1))
    faces = Topology.of(cells).faces
    named = [faces[chosen(points[faces].mean(axis=1).T)] for chosen in FACES.values()]
    tags = [
        np.repeat(np.arange(11, 16), list(map(len, named))),
        1 + (points[cells].mean(axis=1)[:, 0] > 0.5),
    ]
    names = {name: np.array([11 + index, 2]) for index, name in enumerate(FACES)}
    mesh = meshio.Mesh(
        points,
        [("triangle", np.vstack(named)), ("tetra", cells)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names | {"Steel": np.array([1, 3]), "air": np.array([2, 3])},
    )
    meshio.gmsh.write(path, mesh, "2.2", binary=False)
    return path


def by_scikit_fem(fine, k, source, dirichlet, flux):
    """On the grid of a VTU file. All data are functions of points; faces go by conditions,
    where None is the whole boundary.
    """
    mesh = skfem.MeshTet(fine.points.T.copy(), fine.cells_dict["tetra"].T.copy())
    element = skfem.ElementTetP1()
    basis = skfem.Basis(mesh, element)
    of_cells = k(mesh.p[:, mesh.t].mean(axis=1))[:, None]
    matrix = skfem.BilinearForm(lambda u, v, _: of_cells * dot(grad(u), grad(v))).assemble(basis)
    load = source(mesh.p) * unit_load.assemble(basis)
    for where, g in flux:
        facets = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(where, True))
        load += skfem.LinearForm(lambda v, w, g=g: g(w.x) * v).assemble(facets)
    u = basis.zeros()
    fixed = []
    for where, value in dirichlet:
        facets = mesh.facets_satisfying(where) if where else mesh.boundary_facets()
        fixed.append(basis.get_dofs(facets).all())
        u[fixed[-1]] = value(mesh.p[:, fixed[-1]])
    return skfem.solve(*skfem.condense(matrix, load, x=u, D=np.unique(np.concatenate(fixed))))
