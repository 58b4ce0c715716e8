import pytest

from rollforward import _limits as limits
from rollforward._errors import ScenarioError
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.reading import parse_text
from rollforward._scenario.study import plan_study
from tests.inputs.samples import from_file

ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12)
)
TEXTS = {
    "size": (" " * (limits.SCENARIO_BYTES + 1), "larger than the limit"),
    "TOML nesting": ("a = " + "[" * 100_000, "nested"),
    "TOML key": ('a . "b".' * 100_000 + "a = 1", "nested"),
    "JSON nesting": ('{"a":' * 100_000, "nested"),
    "YAML nesting": ("a: " + "[" * 100_000, "nest"),
    "aliases": (ALIAS_BOMB, "limit of 500,000 values"),
    "aliases of text": (f"a: &a {'x' * 100_000}\nb: [{'*a,' * 1000}]", "limit of 500,000 values"),
    "merges": (
        f"a: &a {{{','.join(map(str, range(10_000)))}}}\nb:\n" + "- <<: *a\n" * 100_000,
        "limit of 500,000 values",
    ),
    "key length": (f"[vary.{'a' * 101}]", "longer than 100 characters"),
    "open strings": ("a = " + '\\"""a\n' * 100_000 + "\\", "line 1 .*not valid TOML"),
    "digits": ('{"ranks": ' + "9" * 100_000 + "}", "too large"),
}
TABLES = {
    "formula length": ({"problem": {"source": "x+" * 2000 + "x"}}, "longer than 4,000"),
    "formula nesting": ({"problem": {"source": "(" * 1000 + "x"}}, "nested more than 50"),
    "signs": ({"problem": {"source": "-" * 3000 + "x"}}, "nested more than 50"),
    "derivative": (
        {"problem": {"solution": "*".join(f"sin({n}*x*y)" for n in range(1, 280))}},
        "grows beyond the limit",
    ),
    "unknowns": ({"mesh": {"divisions": 64, "levels": 9}}, "mesh.levels: .* above the limit"),
    "blocks": ({"mesh": {"kind": "shell", "divisions": 128}}, "blocks, above the limit"),
    "ranks": ({"ranks": 10**6}, "from 1 to 100,000"),
}


@pytest.mark.parametrize("case", TEXTS)
def test_text_past_a_limit_is_refused(case):
    text, message = TEXTS[case]
    with pytest.raises(ScenarioError, match=message):
        parse_text(text)


@pytest.mark.parametrize("case", TABLES)
def test_a_table_past_a_limit_is_refused(case):
    table, message = TABLES[case]
    with pytest.raises(ScenarioError, match=message):
        to_scenario(table)


def test_a_flood_of_mistakes_gives_a_short_message():
    with pytest.raises(ScenarioError) as caught:
        to_scenario({f"key{n}" * 10: n for n in range(10_000)})
    assert len(str(caught.value)) < 10_000


def test_a_study_is_counted_before_it_is_planned():
    axis = list(range(1, 1001))
    vary = {"solver.max_cycles": axis, "recovery.superman": axis, "recovery.kappa": axis}
    with pytest.raises(ScenarioError, match="1,000,000,000 runs; the limit is 10,000"):
        plan_study({"vary": vary})
    faults = [{"subdomains": [0] * 100_000}]
    with pytest.raises(ScenarioError, match="values each; the limit"):
        plan_study({"faults": faults, "vary": {"recovery.kappa": axis}})
    with pytest.raises(ScenarioError, match="values each; the limit"):
        plan_study({"problem": {"neumann": ["a" * 10**6]}, "vary": {"recovery.kappa": axis}})


def test_a_mesh_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.msh").open("wb") as file:
        file.truncate(limits.MESH_FILE_BYTES + 1)
    with pytest.raises(ScenarioError, match="larger than the limit of 256 MiB"):
        from_file(tmp_path / "huge.msh")


def test_a_small_mesh_file_cannot_claim_the_memory(tmp_path):
    head = "# vtk DataFile Version 4.2\ngrid\nASCII\nDATASET STRUCTURED_POINTS\n"
    (tmp_path / "a.vtk").write_text(head + "DIMENSIONS 9000 9000 9000\nORIGIN 0 0 0\nSPACING 1 1 1")
    with pytest.raises(ScenarioError, match="has 728,757,026,999 cells; the limit is"):
        from_file(tmp_path / "a.vtk")


def test_a_grid_typed_without_its_last_line_end_is_read(tmp_path):
    head = "# vtk DataFile Version 4.2\ngrid\nASCII\nDATASET STRUCTURED_POINTS\n"
    (tmp_path / "a.vtk").write_text(head + "DIMENSIONS 3 3 3\nORIGIN 0 0 0\nSPACING 1 1 2")
    mesh = from_file(tmp_path / "a.vtk")
    assert mesh.points.max(axis=0).tolist() == [2, 2, 4]
    assert any("check its last number" in notice for notice in mesh.notices)
