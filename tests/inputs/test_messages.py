import subprocess
import sys

import pytest

from rollforward._errors import ScenarioError
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.keys import all_keys, allowed, schema_at
from rollforward._scenario.reading import apply_settings
from rollforward._scenario.tables import set_key


def mistakes(table):
    with pytest.raises(ScenarioError) as caught:
        to_scenario(table)
    return dict(caught.value.mistakes)


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        ("recovery.kapa=1", "recovery.kapa", 'did you mean "kappa"?'),
        ("kappa=1", "kappa", 'did you mean "recovery.kappa"?'),
        ("faults.0.cycle_after=1", "faults.0.cycle_after", "Allowed here: after_cycle"),
        ("mesh.kind=shel", "mesh.kind", '"cube", "shell", "file", not "shel"; did you mean'),
        ("mesh.levels=0", "mesh.levels", "a whole number from 1 to 9, not 0"),
        ("mesh.levels=2.5", "mesh.levels", "a whole number"),
        ("ranks=true", "ranks", "a whole number"),
        ("solver.tolerance=1", "solver.tolerance", "above 0 and below 1"),
        ("recovery.kappa=inf", "recovery.kappa", "a number above 0"),
        ("recovery.kappa=0,5", "recovery.kappa", "decimal point"),
        ("faults.0.at=[1,2]", "faults.0.at", "a list of 3 values"),
        ("mesh=cube", "mesh", "a table with the keys kind"),
        ("name=a\0b", "name", "control character"),
        ("vary.ranks=[1]", "vary", "rollforward study"),
        ("mesh.kind=file", "mesh.path", "must name the mesh file"),
        ("mesh.path=a.msh", "mesh.path", 'only when mesh.kind is "file"'),
        ("mesh.subdomains=5", "mesh.subdomains", "set mesh.divisions"),
        ("problem.neumann=top", "problem.neumann", "neumann_where"),
        ("problem.neumann_where=z", "problem.neumann_where", "must be a condition"),
        ("faults.0.at=[0,0,0] faults.0.rank=0", "faults.0.rank", "only one of"),
        ("faults.0.subdomains=[48]", "faults.0.subdomains", "from 0 to 47, not 48"),
        ("ranks=2 faults.0.rank=2", "faults.0.rank", "from 0 to 1"),
        ("faults.0.mode=kill", "faults.0.mode", "ranks to 2 or more"),
        ("ranks=49", "ranks", "48 subdomains"),
        ("solver.pre_smoothing=0 solver.post_smoothing=0", "solver.post_smoothing", "at least 1"),
    ],
)
def test_a_mistake_names_its_key_and_what_is_allowed(settings, key, words):
    found = mistakes(apply_settings({}, settings.split()))
    assert list(found) == [key]
    assert words in found[key]


@pytest.mark.parametrize("key", list(all_keys()))
def test_every_key_says_what_it_allows(key):
    table = {}
    set_key(table, key, [[[]]])
    ((place, message),) = mistakes(table).items()
    assert place.startswith(key)
    assert f"must be {allowed(schema_at(place.split('.')))}, not " in message


def test_mistakes_come_together():
    found = mistakes({"rank": 1, "mesh": {"levels": 99}, "solver": {"cycle": "X"}})
    assert list(found) == ["rank", "mesh.levels", "solver.cycle"]


def test_one_value_stands_for_a_list_and_a_number_for_a_formula():
    scenario = to_scenario({"faults": {"subdomains": 17}, "problem": {"source": 1, "solution": ""}})
    assert scenario.faults[0].subdomains == [17]
    assert (scenario.problem.source, scenario.problem.solution) == ("1", None)


def test_checking_and_building_the_cube_import_nothing_heavy():
    script = """
import sys
from rollforward._meshes.building import build_mesh
from rollforward._scenario.reading import parse_text
from rollforward._scenario.study import plan_study
build_mesh(plan_study(parse_text("ranks = 2")).runs[0].scenario)
print(sorted(sys.modules.keys() & {"numba", "scipy", "meshio", "yaml"}))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
