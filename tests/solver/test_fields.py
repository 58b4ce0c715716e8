import meshio
import numpy as np
import pytest

from rollforward import solve
from rollforward._records.events import unpack


def linear(x, y, z):
    return 1 + x + 2 * y + 3 * z


@pytest.fixture(scope="module", params=[1, 2], ids="{} ranks".format)
def saved(request, tmp_path_factory):
    events, folder = [], tmp_path_factory.mktemp("run")
    scenario = {
        "ranks": request.param,
        "mesh": {"kind": "shell", "divisions": 1, "coarse_refinements": 1, "levels": 2},
        "problem": {"solution": "1 + x + 2*y + 3*z"},
        "solver": {"track_error": True},
        "output": {"field_cycles": [2], "slice_axis": "y", "slice_position": 0.6},
    }
    result = solve(scenario, on_event=events.append, folder=folder)
    (event,) = (event for event in events if event.event == "fields")
    return result, event, folder


def test_a_slice_samples_the_fields_and_leaves_the_hole_empty(saved):
    _, event, _ = saved
    x, z = np.meshgrid(event.horizontal, event.vertical)
    solution, error = (
        unpack(event.values[name]).reshape(x.shape) for name in ("solution", "error")
    )
    radius, inside = np.sqrt(x**2 + event.position**2 + z**2), np.isfinite(solution)
    assert inside[(radius > 0.56) & (radius < 0.9)].all()
    assert not inside[(radius < 0.5) | (radius > 1)].any()
    assert np.abs(solution + error - linear(x, event.position, z))[inside].max() < 1e-9
    assert np.abs(error[inside]).max() > 1e-4


def test_the_vtu_file_holds_the_fields_whose_norms_are_in_the_history(saved):
    result, event, folder = saved
    mesh, step = meshio.read(folder / "fields" / event.vtu), result.history[2]
    data = mesh.point_data
    assert data["solution"] + data["error"] == pytest.approx(linear(*mesh.points.T))
    for name in ("estimate", "error", "residual"):
        assert np.linalg.norm(data[name]) / result.dofs**0.5 == pytest.approx(step[name])
    corners = mesh.points[mesh.cells_dict["tetra"]]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
