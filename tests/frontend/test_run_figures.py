"""The figures of one run's mesh and subdomains."""

import numpy as np

from rollforward import solve
from rollforward._meshes.cube import cube_mesh
from rollforward._meshes.mesh import Mesh
from rollforward._records.events import unpack
from rollforward_server._serve.demo import PAPERS_CUBE
from rollforward_ui._figures import Domain, subdomain_profile
from rollforward_ui._figures.quality import bad_cells
from rollforward_ui._form.presets import own_presets
from rollforward_ui._runs import Run


def test_a_bound_on_the_residual_is_not_drawn_among_estimates():
    def lines(criterion):
        events = []
        scenario = {"mesh": {"coarse_refinements": 1, "levels": 2}, "faults": [{}]}
        result = solve(scenario | {"recovery": {"criterion": criterion}}, on_event=events.append)
        step = next(each for each in events if each.event == "step" and each.index == 8)
        figure = subdomain_profile(Run(result, estimates={8: unpack(step.estimates)}), 8)
        return [trace for trace in figure.data if trace["mode"] == "lines"]

    assert (len(lines("estimate")), len(lines("residual"))) == (2, 0)


def test_the_bad_cells_are_counted_and_placed():
    cube = cube_mesh(2, 0)
    points = np.where(cube.points == [0.5, -1, -1], 0.01, cube.points)
    domain = Domain(Mesh(points, cube.cells, cube.subdomain, 0))
    quality = domain.quality
    assert (quality.bad_cells, quality.bad_box) == (24, [[0, 0, 0], [0.01, 1, 1]])
    assert "24 of 48 (50%) are badly shaped" in bad_cells(domain).caption
    assert "50 at worst" in quality.summary
    assert len(bad_cells(Domain(cube)).data) == 1


def test_the_demo_tells_the_two_bounds_apart():
    scenario = PAPERS_CUBE | {"ranks": 1, "output": {}}
    grb, lrb = (solve(scenario | {"recovery": {"strategy": name}}) for name in ("grb", "lrb"))
    assert grb.crossing > lrb.crossing + 0.5
    assert f"after_cycle = {scenario['faults'][0]['after_cycle']}" in own_presets()[0].text
