import numpy as np
import pytest

from rollforward._errors import ScenarioError
from rollforward._meshes.building import build_mesh
from rollforward._meshes.formats.contents import MeshError
from rollforward._scenario.checking import to_scenario
from tests.inputs import samples
from tests.inputs.samples import area, from_cells, from_file, volumes, write_gmsh

POINTS, CELLS = samples.tetrahedra()
PLACEMENTS = [(1, 0), (1000, 0), (1e-6, 0), (1, 5e6)]
CORNER = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
ONE = (0, 1, 2, 3)
UNSOUND = {
    "2D|surface": (CORNER, {"triangle": [(0, 1, 2)]}),
    "empty": (CORNER, {}),
    "a node that the file lacks": (CORNER, {"tetrahedron": [(0, 1, 2, 4)]}),
    "no finite number": ([*CORNER[:3], (0, 0, np.nan)], {"tetrahedron": [ONE]}),
    "degenerate cell, without": ([*CORNER[:3], (0.3, 0.3, 0)], {"tetrahedron": [ONE]}),
    "degenerate cell": (CORNER, {"tetrahedron": [ONE, (0, 1, 2, 2)]}),
    "degenerate": (CORNER, {"tetrahedron": [ONE], "prism": [(0, 1, 2, 0, 1, 2)]}),
    "non-conforming .* more than two cells": (
        [*CORNER, (0, 0, -1), (0, 0, -2)],
        {"tetrahedron": [ONE, (0, 1, 2, 4), (0, 1, 2, 5)]},
    ),
    "non-conforming .* two cells overlap": (
        [*CORNER, (0.1, 0.1, 0.5)],
        {"tetrahedron": [ONE, (0, 1, 2, 4)]},
    ),
    "non-conforming .* hanging node": (
        [*CORNER, (0, 0, -1), (0.5, 0.5, 0)],
        {"tetrahedron": [ONE, (0, 1, 5, 4), (0, 5, 2, 4)]},
    ),
    "non-conforming .* duplicate nodes": (
        [*CORNER, *CORNER[:3], (0, 0, -1)],
        {"tetrahedron": [ONE, (4, 5, 6, 7)]},
    ),
    "non-conforming .* two triangles meet a quadrilateral": (
        [*samples.HEXAHEDRON, (0.5, 0.5, -1)],
        {"hexahedron": [range(8)], "tetrahedron": [(0, 1, 3, 8), (1, 2, 3, 8)]},
    ),
}


@pytest.mark.parametrize("cause", UNSOUND)
@pytest.mark.parametrize(("scale", "offset"), PLACEMENTS)
def test_an_unsound_mesh_is_refused_with_its_cause(cause, scale, offset):
    points, cells = UNSOUND[cause]
    with pytest.raises(MeshError, match=cause):
        from_cells(np.array(points) * scale + offset, **cells)


@pytest.mark.parametrize(("scale", "offset"), PLACEMENTS[1:])
def test_unit_and_origin_change_nothing(scale, offset):
    grid, hexahedra = samples.hexahedra(4)
    for points, cells in [(grid, {"hexahedron": hexahedra}), samples.mixed()]:
        moved, unit = from_cells(points * scale + offset, **cells), from_cells(points, **cells)
        assert np.array_equal(moved.cells, unit.cells)
        assert np.allclose((moved.points - offset) / scale, unit.points, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_hexahedra_prisms_and_pyramids_split_into_a_conforming_mesh(seed):
    points, cells = samples.mixed()
    turn = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    mesh = from_cells(points @ turn, **cells)
    assert len(mesh.cells) == 18 * 3 + 54 * 2 + 9 * 6
    assert volumes(mesh).sum() == pytest.approx(1)
    assert area(mesh, mesh.dirichlet) == pytest.approx(6)


def test_a_collapsed_hexahedron_is_a_prism():
    mesh = from_cells(samples.HEXAHEDRON, hexahedron=[(0, 1, 2, 2, 4, 5, 6, 6)])
    assert volumes(mesh).tolist() == pytest.approx([1 / 6] * 3)


def test_repeated_and_stray_cells_get_a_notice_and_unused_nodes_go():
    points = np.vstack([POINTS, [(2, 2, 2), (np.nan, 0, 0)]])
    cells = np.vstack([CELLS, CELLS[:5, ::-1]])
    mesh = from_cells(points, tetrahedron=cells, triangle=[(0, 1, len(POINTS))])
    assert (len(mesh.points), len(mesh.cells)) == (len(POINTS), len(CELLS))
    repeated, stray = mesh.notices
    assert "5 repeats" in repeated
    assert "left out: 1" in stray


def test_a_nearly_flat_cell_gets_a_notice():
    mesh = from_cells([*CORNER[:3], (0.3, 0.3, 1e-3)], tetrahedron=[ONE])
    assert "nearly flat" in mesh.notices[0]


@pytest.mark.parametrize("parts", [1, 7, 48, 100])
def test_subdomains_are_balanced_and_compact(parts):
    points, cells = samples.tetrahedra(8)
    mesh = from_cells(points, parts, tetrahedron=cells)
    sizes = np.bincount(mesh.subdomain)
    assert len(sizes) == parts
    assert np.ptp(sizes) <= 1
    centres = mesh.points[mesh.cells].mean(axis=1)
    for part in range(parts):
        assert np.ptp(centres[mesh.subdomain == part], axis=0).max() < 2.2 * parts ** (-1 / 3)
    assert np.median(np.linalg.norm(np.diff(centres, axis=0), axis=1)) < 1 / 8


def test_a_part_with_no_dirichlet_face_is_refused(tmp_path):
    points = np.vstack([POINTS, POINTS + np.array([2, 0, 0])])
    path = write_gmsh(tmp_path / "two.msh", points, np.vstack([CELLS, CELLS + len(POINTS)]))
    assert from_file(path, neumann_where="x > 2.01").subdomains == 48
    with pytest.raises(ScenarioError, match=r"no Dirichlet face on the part of the mesh at \(2\."):
        from_file(path, neumann_where="x > 1.5")


@pytest.mark.parametrize(
    ("mesh", "rest", "message"),
    [
        ({"subdomains": 2}, {}, "mesh.subdomains: must be at most the mesh's 1 "),
        ({"levels": 1}, {}, "mesh.levels: leaves no unknown"),
        ({}, {"faults": [{"subdomains": [1]}]}, "faults.0.subdomains: .* from 0 to 0"),
    ],
)
def test_the_scenario_must_suit_the_file(mesh, rest, message, tmp_path):
    path = write_gmsh(tmp_path / "one.msh", np.array([*CORNER[1:], (1, 1, 1)]), np.array([ONE]))
    with pytest.raises(ScenarioError, match=message):
        build_mesh(to_scenario({"mesh": {"kind": "file", "path": path, **mesh}, **rest}))
