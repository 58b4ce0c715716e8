"""Bodies that overlap or touch are found, whatever the sizes of their cells."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from rollforward._meshes import boxes
from rollforward._meshes.formats.contents import MeshError
from tests.inputs import samples
from tests.inputs.samples import from_cells

COARSE = samples.tetrahedra(1)
FINE = samples.tetrahedra(3)


def together(*bodies):
    firsts = np.cumsum([0, *(len(points) for points, _ in bodies)])
    cells = [cells + first for (_, cells), first in zip(bodies, firsts, strict=False)]
    return np.vstack([points for points, _ in bodies]), np.vstack(cells)


def placed(body, size, corner):
    return body[0] * size + corner, body[1]


def refusal(*bodies, turn=None):
    points, cells = together(*bodies)
    with pytest.raises(MeshError) as refused:
        from_cells(turn.apply(points) if turn else points, tetrahedron=cells)
    place = np.array(re.search(r"at \((.*?)\)", str(refused.value))[1].split(","), float)
    return str(refused.value), turn.inv().apply(place) if turn else place


@pytest.mark.parametrize("size", [0.3, 1e-2, 1e-5])
@pytest.mark.parametrize("turn", [None, Rotation.from_rotvec([0.3, 1, 2])])
class TestASmallBody:
    def test_inside(self, size, turn):
        cause, place = refusal(COARSE, placed(FINE, size, 0.11), turn=turn)
        assert "cells overlap" in cause
        assert ((place > 0.11) & (place < 0.11 + size)).all()

    def test_on_top(self, size, turn):
        cause, place = refusal(COARSE, placed(FINE, size, [0.5, 0.5, 1]), turn=turn)
        assert "cells touch without sharing a face" in cause
        assert place[2] == pytest.approx(1, abs=1e-2 * size)
        assert ((place[:2] > 0.5) & (place[:2] < 0.5 + size)).all()

    def test_half_sunk(self, size, turn):
        cause, _ = refusal(COARSE, placed(FINE, size, [0.2, 0.6, 1 - size / 2]), turn=turn)
        assert "cells overlap" in cause

    def test_just_above(self, size, turn):
        points, cells = together(COARSE, placed(FINE, size, [0.2, 0.6, 1.002]))
        mesh = from_cells(turn.apply(points) if turn else points, tetrahedron=cells)
        assert samples.volumes(mesh).sum() == pytest.approx(1 + size**3)


def test_a_body_given_twice_overlaps_itself():
    assert "cells overlap" in refusal(FINE, FINE)[0]


def test_thin_bars_that_cross_with_no_node_in_each_other():
    along_x = placed(COARSE, [9, 0.01, 0.01], [-2, 0, 0])
    assert "cells overlap" in refusal(along_x, placed(COARSE, [0.01, 9, 0.01], [0, -1, 0.005]))[0]
    assert "cells touch" in refusal(along_x, placed(COARSE, [0.01, 9, 0.01], [0, -1, 0.01]))[0]


def test_a_ring_whose_ends_pass_through_each_other():
    points, cells = samples.hexahedra(8)

    def ring(turns):
        angle = 2 * np.pi * turns * points[:, 0]
        radius = 2 + points[:, 1]
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])

    assert from_cells(ring(0.99), hexahedron=cells).blocks
    for turns, cause in ((1, "cells touch"), (1.1, "cells overlap")):
        with pytest.raises(MeshError, match=cause):
            from_cells(ring(turns), hexahedron=cells)


def test_a_body_in_a_cavity_and_bodies_that_meet_in_an_edge_are_sound():
    points, cells = samples.hexahedra(3)
    hollow = np.delete(cells, 13, axis=0)
    inner = np.vstack([points, points / 5 + 0.4])
    assert from_cells(inner, hexahedron=np.vstack([hollow, cells + len(points)])).blocks == 53 * 6
    assert from_cells(points, hexahedron=cells[::2]).blocks == 14 * 6


def test_random_pairs_of_cells_against_linear_programming():
    random = np.random.default_rng(0)
    outcomes = []
    for _ in range(120):
        first = random.normal(size=(4, 3))
        second = (
            random.normal(size=(4, 3)) * 10 ** random.uniform(-2, 0) + random.normal(size=3) / 2
        )
        # The largest t such that some point has all its weights in both cells above t.
        weights = np.vstack([np.linalg.inv(np.c_[each, np.ones(4)]).T for each in (first, second)])
        rows = np.c_[-weights[:, :3], np.ones(8)]
        depth = -linprog([0, 0, 0, -1], rows, weights[:, 3], bounds=(None, None)).fun
        if abs(depth) > 0.012:
            try:
                from_cells([*first, *second], tetrahedron=[range(4), range(4, 8)])
                outcomes.append((depth > 0, False))
            except MeshError:
                outcomes.append((depth > 0, True))
    assert set(outcomes) == {(False, False), (True, True)}


def slanted_sheets(count):
    bodies = [placed(COARSE, [1, 1, 0.5 / count], [0, 0, k / count]) for k in range(count)]
    points, cells = together(*bodies)
    return Rotation.from_rotvec([0.5, 0.7, 0.2]).apply(points), cells


def slanted_rods(count):
    side = round(count**0.5)
    corners = np.indices((side, side, 1)).reshape(3, -1).T / side
    points, cells = together(*(placed(COARSE, [0.5 / side, 0.5 / side, 9], c) for c in corners))
    return Rotation.from_rotvec([0.5, 0.7, 0.2]).apply(points), cells


def graded_cubes(count):
    sizes = 1e-6 ** (np.arange(count) / count)
    return together(*(placed(COARSE, (1 - sizes[1]) * size / 2, size) for size in sizes))


@pytest.mark.parametrize("bodies", [slanted_sheets, slanted_rods, graded_cubes])
def test_the_search_grows_no_faster_than_n_log_n(bodies, monkeypatch):
    compared = []
    meet = boxes._meet
    monkeypatch.setattr(boxes, "_meet", lambda *a: compared.append(len(a[-1])) or meet(*a))
    work = []
    for count in (64, 1024):
        points, cells = bodies(count)
        from_cells(points, tetrahedron=cells)
        work.append(sum(compared))
        compared.clear()
    assert work[1] / work[0] < 16 * np.log(1024) / np.log(64)
