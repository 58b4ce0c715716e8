"""−∇·(k∇u) = f with data by name, against scikit-fem and against exact solutions."""

import meshio
import numpy as np
import pytest

from rollforward import ScenarioError, solve
from tests.solver.part import FACES, by_scikit_fem, write_part

PROBLEM = {
    "coefficient": {"Steel": 100, "air": 0.01},
    "dirichlet": {"Inlet": "1 + y", "out.let": -2, "trace": "z"},
    "flux": {"top plate": "0.1 * x", "14": "0.05 * cos(3*x + z)"},
    "source": "0.2 * y",
}
SLAB = {"coefficient": {"Steel": 4, "air": 1}, "dirichlet": {"Inlet": 0, "out.let": 2.5}}
KINKED = "where(x < 0.5, x, 4*x - 1.5)"


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    path = write_part(tmp_path_factory.mktemp("part") / "part.msh")
    return {"kind": "file", "path": str(path), "subdomains": 12, "levels": 2}


def last_fields(scenario, folder):
    result = solve(scenario | {"output": {"field_cycles": "last"}}, folder=folder)
    assert result.status == "converged"
    return result, meshio.read(folder / "fields" / f"cycle-{result.cycles:04}.vtu")


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"solver": {"preset": "fast"}},
        {"faults": [{"after_cycle": 3, "at": [0.6, 0.1, 0.9]}]},
        {"ranks": 2, "faults": [{"after_cycle": 3, "subdomains": [2, 9]}]},
        {"ranks": 2, "faults": [{"after_cycle": 3, "rank": 1, "mode": "kill"}]},
    ],
    ids=["plain", "fast", "erased", "two ranks", "killed"],
)
def test_jumps_values_and_fluxes_agree_with_scikit_fem(more, part, tmp_path):
    result, fine = last_fields({"mesh": part, "problem": PROBLEM, **more}, tmp_path)

    def k(p):
        return np.where(p[0] < 0.5, 100, 0.01)

    expected = by_scikit_fem(
        fine,
        k,
        lambda p: 0.2 * p[1],
        dirichlet=[
            (FACES["Inlet"], lambda p: 1 + p[1]),
            (FACES["out.let"], lambda p: -2),
            (FACES["trace"], lambda p: p[2]),
        ],
        flux=[
            (FACES["top plate"], lambda p: 0.1 * p[0]),
            (FACES["front"], lambda p: 0.05 * np.cos(3 * p[0] + p[2])),
        ],
    )
    assert np.abs(fine.point_data["solution"] - expected).max() < 1e-9
    assert len(result.recoveries) == len(more.get("faults", []))
    centres = fine.points[fine.cells_dict["tetra"]].mean(axis=1)
    assert np.array_equal(fine.cell_data["k"][0], k(centres.T))
    assert set(fine.cell_data["subdomain"][0]) == set(range(12))


@pytest.mark.parametrize("subdomains", [12, 384], ids=["many blocks", "one block, split"])
def test_the_faulty_side_solves_the_same_problem(subdomains, part):
    """Late in a solve, a recovery that runs to its end gives back all that was lost."""
    result = solve(
        {
            "mesh": part | {"subdomains": subdomains, "levels": 3},
            "problem": PROBLEM,
            "solver": {"tolerance": 1e-30, "max_cycles": 13},
            "faults": [{"after_cycle": 8, "at": [0.52, 0.01, 0.99]}],
            "recovery": {"strategy": "fixed", "faulty_cycles": 13, "healthy_cycles": 0},
        }
    )
    by_phase = {step.phase: step.estimate for step in result.history}
    assert by_phase["fault"] > 100 * result.history[8].estimate
    assert by_phase["recoupled"] < 1.5 * result.history[8].estimate


@pytest.mark.parametrize("kind", ["cube", "shell"])
def test_a_formula_for_k_holds_on_the_cube_and_the_shell(kind, tmp_path):
    mesh = {"kind": kind, "divisions": 1 + (kind == "cube"), "coarse_refinements": 1, "levels": 2}
    problem = {"coefficient": "10^(2*x + y)", "source": "1", "boundary": "z"}
    _, fine = last_fields({"mesh": mesh, "problem": problem}, tmp_path)
    # The cells of a block come together, and their centres' mean is the block's.
    cells = 8 ** (2 + (kind == "cube"))

    def k(p):
        x, y, _ = p.reshape(3, -1, cells).mean(axis=2)
        return np.repeat(10 ** (2 * x + y), cells)

    expected = by_scikit_fem(fine, k, lambda p: 1, [(None, lambda p: p[2])], [])
    assert np.abs(fine.point_data["solution"] - expected).max() < 1e-9


@pytest.mark.parametrize(
    "problem",
    [
        SLAB | {"solution": KINKED},
        SLAB | {"solution": "max(x, 4*x - 1.5)"},
        SLAB | {"solution": KINKED, "dirichlet": {"inlet": 0}, "flux": {"out.let": 4}},
        {"coefficient": SLAB["coefficient"], "solution": "y + z"},
        {"coefficient": 3, "solution": "x + 2*z", "flux": {"top plate": 6}},
        {"solution": "x + y", "dirichlet": {"Inlet": "y"}, "boundary": "x + y + (x < 1e-9)"},
    ],
)
def test_a_solution_that_fits_gives_error_max(problem, part):
    result = solve({"mesh": part, "problem": problem})
    assert result.error_max < 1e-10
    assert not [text for text in result.notices if "problem.solution" in text]


def test_a_solution_gives_its_flux_to_zero_flux_faces(part):
    problem = {"solution": "1 + x + 2*y + 3*z", "neumann": ["top plate"], "coefficient": 2}
    result = solve(
        {"mesh": part, "problem": problem, "faults": [{"after_cycle": 3, "at": [0, 0, 1]}]}
    )
    assert result.error_max < 1e-10
    assert any("a flux of 6 through the zero-flux face" in text for text in result.notices)


@pytest.mark.parametrize(
    ("solution", "why"),
    [
        ("2.5 * x", "has a flux that jumps by 7.5 at (0.5, "),
        (f"{KINKED} + y", "through the zero-flux face at"),
        ("2.5 * x^2", "needs a source of -"),
    ],
)
def test_a_solution_that_does_not_fit_gives_no_error_max(solution, why, part):
    result = solve({"mesh": part | {"levels": 1}, "problem": SLAB | {"solution": solution}})
    assert result.error_max is None
    assert any(why in text for text in result.notices)


def test_no_source_is_derived_where_k_varies(part):
    for mesh, k in ((part, SLAB["coefficient"]), ({"levels": 1}, "1 + x")):
        with pytest.raises(ScenarioError, match=r"problem\.source: cannot be derived where k var"):
            solve({"mesh": mesh, "problem": {"coefficient": k, "solution": "x"}})


def test_the_paper_s_problem_keeps_its_error_only_with_one_k():
    def error(k):
        mesh = {"coarse_refinements": 1, "levels": 2}
        return solve({"mesh": mesh, "problem": {"coefficient": k}}).error_max

    assert error(7) == pytest.approx(error(None), rel=1e-9)
    assert error("1 + x") is None


def test_named_faces_that_meet_share_their_nodes_by_the_mean(part, tmp_path):
    problem = {"dirichlet": {"Inlet": 1, "front": 3}}
    _, fine = last_fields({"mesh": part | {"levels": 1}, "problem": problem}, tmp_path)
    assert set(fine.point_data["solution"][(fine.points[:, :2] == 0).all(axis=1)]) == {2}


def test_jumps_cost_few_cycles(part):
    result = solve(
        {"mesh": part | {"levels": 3}, "problem": PROBLEM, "solver": {"tolerance": 1e-10}}
    )
    assert result.status == "converged"
    assert result.cycles <= 16
