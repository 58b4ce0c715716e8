"""Erased faults on 1 to 4 ranks, all solved in turn under a user's own mpiexec."""

import random

import pytest

from rollforward import solve
from rollforward._run.folder import RunFolder
from rollforward._run.launch import mpiexec_command
from tests.inputs import samples
from tests.resilience.checks import (
    MESH,
    SMALLEST,
    assert_recovered,
    assert_same_history,
    fault,
    tiny,
)
from tests.resilience.jobs import Batch

STRATEGIES = ["lrb", "grb", "min", "mean", "own", "none", "fixed", "checkpoint", "auto"]
RIVALS = [
    {"strategy": "buddy", "buddy": {"form": "single", "then": "auto"}, "helpers": "each"},
    {"strategy": "buddy", "buddy": {"form": "coarse", "then": "lrb", "interval": 2}},
    {"strategy": "lrb", "helpers": "each"},
]
RECOVERIES = 2 * [{"strategy": name} for name in STRATEGIES] + 2 * RIVALS  # on each clock
SEEDS = range(len(RECOVERIES))
SINGULAR = {"source": "1", "boundary": "1 / (x + y + z - 3)"}  # at a corner that one rank holds


def drawn(seed, mesh_file):
    """Any mesh, solver, fault schedule, strategy and clock, on 4 processes."""
    chance = random.Random(seed)
    mesh, subdomains = chance.choice(
        [
            (MESH, 48),
            (SMALLEST, 6),
            ({"divisions": 3, "coarse_refinements": 0, "levels": 1}, 162),
            ({"kind": "shell", "divisions": 1, "coarse_refinements": 1, "levels": 1}, 60),
            ({"kind": "file", "path": mesh_file, "subdomains": 7, "levels": 2}, 7),
        ]
    )
    faults = []
    for _ in range(chance.randint(1, 3)):
        lost = chance.sample(range(subdomains), chance.randint(1, 4))
        place = chance.choice([{"subdomains": lost}] * 3 + [{"rank": chance.randrange(4)}])
        moment = chance.choice([{}, {"into_cycle": chance.random()}, {"after_faulty_cycle": 1}])
        faults.append(fault(chance.choice([0, 2, 2, 5]), **place, **moment))
    problem = {"solution": "x * y + sin(z)", "neumann_where": chance.choice([None, "z > 0.7"])}
    solver = {
        "preset": chance.choice(["paper", "fast"]),
        "smoother": chance.choice(["hybrid", "coloured"]),
        "cycle": chance.choice("VVWF"),
        "tolerance": 1e-11,
        "max_cycles": 300,
    }
    recovery = RECOVERIES[seed] | {
        "kappa": 10 ** chance.uniform(-3, 3),
        "superman": chance.randint(1, 5),
    }
    ranks = chance.randint(1, 4)
    return tiny(
        *faults,
        mesh=mesh,
        problem=problem,
        solver=solver,
        recovery=recovery,
        random_faults={"mtbf": chance.choice([None, 4]), "seed": seed, "max_faults": 3},
        clock=("modelled", "wall")[seed % 2],
        ranks=ranks,
        spares=4 - ranks,
    )


def shared_by(superman, **keys):
    keys = {"ranks": 2, "spares": 2, "clock": "wall", "recovery": {"superman": superman}} | keys
    return tiny(fault(8), **keys)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    mesh_file = str(samples.write_gmsh(folder / "mesh.msh", *samples.tetrahedra(2)))
    # Long enough for a busy machine to give the healthy ranks their first turn.
    long = {"strategy": "fixed", "faulty_cycles": 1000, "healthy_cycles": 40, "superman": 1}
    scenarios = {
        "all": tiny(fault()),
        "again": tiny(fault()),
        "singular": tiny(problem=SINGULAR, ranks=3, spares=1),
        "unreadable": {"on rank 2": tiny(ranks="many"), "elsewhere": tiny()},
        "different": {"on rank 1": tiny(fault()), "elsewhere": tiny()},
        "too many": tiny(ranks=3),
        "diverging": tiny(fault(1), solver={"smoother": "jacobi", "relaxation": 4}, clock="wall"),
        "at once": shared_by(1, recovery=long),
        **{f"superman {count}": shared_by(count) for count in (1, 2, 4)},
        **{f"seed {seed}": drawn(seed, mesh_file) for seed in SEEDS},
    }
    return Batch(folder, mpiexec_command(4), scenarios)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_run_reaches_the_fault_free_solution(runs, seed):
    result = runs[f"seed {seed}"]
    assert_recovered(result)
    scenario = result.scenario
    if scenario.clock == "modelled" and all(each.rank is None for each in scenario.faults):
        assert_same_history(result, solve(scenario.model_copy(update={"ranks": 1, "spares": 0})))


def test_a_script_solves_twice_in_a_row_on_all_its_ranks(runs):
    assert runs["all"].scenario.ranks == 4
    assert runs["all"].id != runs["again"].id
    assert runs.ranks_that_answered("again") == [0, 1, 2, 3]
    assert_same_history(runs["all"], runs["again"])
    assert RunFolder(runs.folder / "again").result() == runs["again"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("singular", "problem.boundary"),
        ("unreadable", "ranks: "),
        ("different", "different scenarios"),
        ("too many", "needs 3 processes, but MPI sees 4"),
    ],
)
def test_bad_input_on_one_rank_is_raised_on_all(runs, name, words):
    assert words in runs[name]
    assert runs.ranks_that_answered(name) == [0, 1, 2, 3]


def test_a_diverging_run_ends_on_all_ranks(runs):
    assert runs["diverging"].status == "not_converged"


@pytest.mark.parametrize(("superman", "ranks"), [(1, [2]), (2, [2, 3]), (4, [0, 1, 2, 3])])
def test_the_faulty_problem_has_the_same_iterates_on_any_number_of_ranks(runs, superman, ranks):
    result, alone = runs[f"superman {superman}"], solve(shared_by(1, ranks=1, spares=0))
    assert_recovered(result)
    (record,) = result.recoveries
    assert (record.faulty_ranks, record.ended_by) == (ranks, "bound")
    assert record.faulty_cycles > 2
    assert record.superman_reached > 0
    assert_same_history(result, alone, kept=("fault", "faulty"))


def test_both_sides_work_at_once(runs):
    faulty, healthy = (
        [step.time for step in runs["at once"].history if step.phase == side]
        for side in ("faulty", "healthy")
    )
    assert (len(faulty), len(healthy)) == (1000, 40)
    assert max(faulty[0], healthy[0]) < min(faulty[-1], healthy[-1])
