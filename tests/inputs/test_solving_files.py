"""Mesh files, formulas and zero-flux faces, from the scenario to the solution."""

import meshio
import numpy as np
import pytest
import skfem
from skfem.models.poisson import laplace, unit_load

import rollforward
from tests.inputs import samples

LINEAR = "1 + x - 2*y + 3*z"
CURVED = "exp(x*y) * cos(pi*z)"
"""It has no flux through z = 1."""


def curved(x, y, z):
    return np.exp(x * y) * np.cos(np.pi * z)


def solve(path, problem, levels=2, folder=None, **more):
    mesh = {"kind": "file", "path": path, "subdomains": 12, "levels": levels}
    result = rollforward.solve({"mesh": mesh, "problem": problem, **more}, folder=folder)
    assert result.status == "converged"
    return result


@pytest.fixture(scope="module")
def tetrahedra(tmp_path_factory):
    return samples.write_gmsh(tmp_path_factory.mktemp("mesh") / "a.msh", *samples.tetrahedra())


def test_split_cells_reproduce_a_linear_solution_and_recover_from_a_fault(tmp_path):
    points, cells = samples.mixed()
    blocks = [("wedge" if shape == "prism" else shape, block) for shape, block in cells.items()]
    meshio.write_points_cells(tmp_path / "a.vtu", points, blocks)
    result = solve(tmp_path / "a.vtu", {"solution": LINEAR}, faults=[{"after_cycle": 4}])
    assert result.recoveries[0].faulty_cycles > 0
    assert result.error_max < 1e-10
    assert any("split into" in notice for notice in result.notices)


@pytest.mark.parametrize(("scale", "offset"), [(1000, 0), (1e-3, 0), (1, 1e6)])
def test_unit_and_origin_change_neither_cycles_nor_error(scale, offset, tetrahedra, tmp_path):
    points, cells = samples.tetrahedra()
    path = samples.write_gmsh(tmp_path / "a.msh", points * scale + offset, cells)
    x, y, z = (f"(({axis} - {offset}) / {scale})" for axis in "xyz")
    moved = solve(path, {"solution": f"exp({x}*{y}) * cos(pi*{z})"})
    unit = solve(tetrahedra, {"solution": CURVED})
    assert moved.cycles == unit.cycles
    assert moved.error_max == pytest.approx(unit.error_max, rel=1e-5)


@pytest.mark.parametrize("neumann", [{}, {"neumann": ["top"]}, {"neumann_where": "z > 0.999"}])
def test_a_curved_solution_equals_that_of_scikit_fem(neumann, tetrahedra, tmp_path):
    """scikit-fem assembles on our finest grid, which it reads from the file for ParaView."""
    problem = {"solution": CURVED, **neumann}
    ends = {"solver": {"tolerance": 1e-12}}
    cycles = solve(tetrahedra, problem, **ends).cycles
    solve(tetrahedra, problem, folder=tmp_path, output={"field_cycles": [cycles]}, **ends)
    fine = meshio.read(next((tmp_path / "fields").glob("*.vtu")))
    mesh = skfem.MeshTet(fine.points.T.copy(), fine.cells_dict["tetra"].T.copy())
    basis, (x, y, _) = skfem.Basis(mesh, skfem.ElementTetP1()), mesh.p
    exact = curved(*mesh.p)
    load = (np.pi**2 - x**2 - y**2) * exact * unit_load.assemble(basis)
    facets = mesh.facets_satisfying(lambda p: (p[2] < 0.999) | (not neumann), boundaries_only=True)
    system = skfem.condense(laplace.assemble(basis), load, x=exact, D=basis.get_dofs(facets))
    assert np.allclose(fine.point_data["solution"], skfem.solve(*system), rtol=0, atol=1e-10)


def test_the_error_falls_with_order_two_beside_zero_flux_faces(tetrahedra):
    problem = {"solution": CURVED, "neumann": ["top"]}
    coarse, fine = (solve(tetrahedra, problem, levels).error_max for levels in (3, 4))
    assert 3 < coarse / fine < 4.5


def test_a_formula_that_is_infinite_at_a_node_is_bad_input():
    with pytest.raises(rollforward.ScenarioError, match=r"problem.source: it is infinite at .*0.5"):
        rollforward.solve({"mesh": {"levels": 1}, "problem": {"source": "1 / (x - 0.5)"}})
