import numpy as np
import pytest

from rollforward._errors import ScenarioError
from rollforward._meshes.building import build_mesh
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.shell import shell_mesh
from rollforward._meshes.validity import check_conforming, check_shapes
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.size import estimate_size
from tests.inputs.samples import area, volumes

NO_DIAGONALS = np.empty((0, 2), int)


@pytest.mark.parametrize("divisions", [1, 2, 5])
def test_the_cube_is_filled_by_tetrahedra_in_path_order(divisions):
    mesh = cube_mesh(divisions, 3)
    assert (mesh.subdomains, mesh.depth) == (6 * divisions**3, 3)
    assert volumes(mesh).sum() == pytest.approx(1)
    assert area(mesh, mesh.dirichlet) == pytest.approx(6)
    steps = np.diff(mesh.points[mesh.cells], axis=1) * divisions
    assert np.allclose(np.sort(steps, axis=2), [0, 0, 1])
    check_conforming(mesh, NO_DIAGONALS)


def test_each_eighth_of_the_cubes_subdomains_is_an_octant():
    mesh = cube_mesh(4, 0)
    for cells in np.split(mesh.cells, 8):
        assert np.allclose(np.ptp(mesh.points[cells.ravel()], axis=0), 0.5)


@pytest.mark.parametrize(("divisions", "layers", "refinements"), [(1, 1, 0), (3, 2, 0), (2, 1, 2)])
def test_the_shell_is_conforming_and_has_its_points_on_spheres(divisions, layers, refinements):
    mesh = shell_mesh(divisions, layers, refinements)
    assert np.bincount(mesh.subdomain).tolist() == [8**refinements] * (60 * divisions**2 * layers)
    radii = np.linalg.norm(mesh.points, axis=1).round(12)
    assert np.allclose(np.unique(radii), np.linspace(0.55, 1, layers * 2**refinements + 1))
    assert set(radii[mesh.topology.faces[mesh.dirichlet]].ravel()) == {0.55, 1}
    check_conforming(mesh, NO_DIAGONALS)
    assert check_shapes(mesh.points, mesh.cells) == []


def test_the_shells_volume_converges_with_order_two():
    exact = 4 / 3 * np.pi * (1 - 0.55**3)
    coarse, fine = (exact - volumes(shell_mesh(2, 1, depth)).sum() for depth in (1, 2))
    assert coarse / fine == pytest.approx(4, rel=0.05)


def test_a_shell_subdomain_is_one_tetrahedron_refined():
    mesh = shell_mesh(2, 1, 2)
    assert {len(np.unique(cells)) for cells in np.split(mesh.cells, mesh.subdomains)} == {35}


def test_shell_blocks_are_cut_along_their_shortest_diagonal():
    mesh = shell_mesh(2, 1, 1)
    a, b, c, d = np.moveaxis(mesh.points[mesh.cells], 1, 0)
    cut, *others = np.linalg.norm([a + c - b - d, a + b - c - d, a + d - b - c], axis=2)
    assert (cut <= np.min(others, axis=0) * (1 + 1e-6)).all()


@pytest.mark.parametrize("kind", ["cube", "shell"])
def test_the_size_formulas_agree_with_the_built_mesh(kind):
    mesh = {"kind": kind, "divisions": 3, "layers": 2, "coarse_refinements": 1, "levels": 2}
    scenario = to_scenario({"mesh": mesh})
    assert estimate_size(scenario) == estimate_size(scenario, build_mesh(scenario))


def test_the_papers_sizes_are_allowed():
    assert estimate_size(to_scenario({"mesh": {"levels": 5}})).dofs == 511**3
    shell = {"kind": "shell", "divisions": 32, "layers": 4, "coarse_refinements": 0}
    assert estimate_size(to_scenario({"mesh": shell})).subdomains == 245_760


def test_a_condition_selects_zero_flux_faces():
    scenario = to_scenario({"problem": {"neumann_where": "z == 1 or x < 0.01"}})
    mesh = build_mesh(scenario)
    assert (area(mesh, mesh.neumann), area(mesh, mesh.dirichlet)) == pytest.approx((2, 4))
    assert estimate_size(scenario, mesh).dofs == 128 * 127 * 128


@pytest.mark.parametrize(
    ("condition", "cause"), [("z > 2", "no boundary face.*0 ≤ z ≤ 1"), ("z < 2", "no Dirichlet")]
)
def test_a_condition_must_select_some_faces_but_not_all(condition, cause):
    with pytest.raises(ScenarioError, match=rf"problem.neumann_where: .*{cause}"):
        build_mesh(to_scenario({"problem": {"neumann_where": condition}}))
