import codecs
import re
from pathlib import Path

import numpy as np
import pytest

from rollforward._errors import ScenarioError
from rollforward._scenario.checking import to_scenario
from rollforward._scenario.loading import load_scenario
from rollforward._scenario.model import Scenario
from rollforward._scenario.reading import apply_settings, parse_text, read_table

EXPECTED = Scenario.model_validate(
    {
        "name": "Würfel TRUE",
        "ranks": 2,
        "solver": {"tolerance": 1e-11, "track_error": True, "cycle": "W"},
        "faults": [{"after_cycle": 3, "at": [0.4, 0.3, 0.2]}],
        "recovery": {"strategy": "none"},
    }
)
TEXTS = {
    "toml": """# A comment's "quote
name = "Würfel TRUE"
ranks = 2
[solver]
tolerance = 1e-11
track_error = true
cycle = "w"
[[faults]]
after_cycle = 3
at = [0.4, 0.3, 0.2]
[recovery]
strategy = "none"
""",
    "json": """{"name": "Würfel TRUE", "ranks": 2,
"solver": {"tolerance": 1e-11, "track_error": true, "cycle": "w"},
"faults": [{"after_cycle": 3, "at": [0.4, 0.3, 0.2]}], "recovery": {"strategy": "none"}}
""",
    "yaml": """name: Würfel TRUE
ranks: 2
mesh:
solver: {tolerance: 1e-11, track_error: true, cycle: w}
faults:
  - after_cycle: 3
    at: [0.4, 0.3, 0.2]
recovery:
  strategy: none
""",
}
SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no-break spaces": lambda text: re.sub(
        r"(?m)^ +|(?<=[=:]) | (?==)", lambda spaces: "\xa0" * len(spaces[0]), text
    ).encode(),
    "upper case": lambda text: text.upper().replace("WÜRFEL", "Würfel").encode(),
    "quoted numbers": lambda text: (
        text.replace("1e-11", '"1e-11"').replace("0.4", '"0.4"').encode()
    ),
}


@pytest.mark.parametrize("language", TEXTS)
@pytest.mark.parametrize("way", SAVED_AS)
def test_ordinary_files_give_the_same_scenario(language, way, tmp_path):
    data = SAVED_AS[way](TEXTS[language])
    (path := tmp_path / f"scenario.{language.upper()}").write_bytes(data)
    assert load_scenario(path) == to_scenario(parse_text(data)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[recovery]\nkappa = 0,5", "line 2 .*decimal comma"),
        ('[recovery]\nkappa = "0,5"', "line 2 .*decimal comma"),
        ('{"recovery":\n{"kappa": 0,5}}', "line 2 .*decimal comma"),
        ("recovery:\n  kappa: 0,5", "line 2 .*decimal comma"),
        ('[vary]\n"recovery.kappa" = [1,5, 10]', "line 2 .*decimal comma"),
        ("faults:\n- at: [0,4, 0,3, 0,2]", "line 2 .*decimal comma"),
        ("ranks = 1\n\nRanks = 2", "line 3 .*repeated"),
        ("[mesh]\n[solver]\n[mesh]", "line 3 .*repeated"),
        ('{"ranks": 1, "mesh": {"ranks": 1},\n"RANKS": 2}', "line 2 .*'ranks' is repeated"),
        ("mesh:\n  levels: 1\n  levels: 2", "line 3 .*'levels' is repeated"),
        ("[mesh]\nkind = cube", "line 2 .*quotes"),
        ('{"ranks": 1,\n', "line 2.*not valid JSON"),
        ("mesh:\n\tlevels: 1", "line 2 .*not valid YAML: indent with spaces"),
        ('{"ranks": 1,\n}', "line 1 .*trailing comma"),
        ("name: !!python/name:os.system x", "line 1 .*without tags"),
        ("ranks: 1\n---\nranks: 2", "line 3 .*second document"),
        ("- 1", "must be a table"),
    ],
)
def test_what_is_ambiguous_or_broken_names_its_line(text, message):
    with pytest.raises(ScenarioError, match=message):
        parse_text(text)


def test_yaml_keeps_words_and_leading_zeros_as_written_and_follows_aliases():
    table = parse_text("name: no\nranks: 010\nfaults: [&a {rank: 1}, {<<: *a, after_cycle: 2}]")
    faults = [{"rank": 1}, {"rank": 1, "after_cycle": 2}]
    assert table == {"name": "no", "ranks": 10, "faults": faults}


def test_toml_strings_keep_their_case_whatever_quotes_they_hold():
    text = 'A = """B "C" \\""" D\nE""""\nF = "G \\" H" # "I\nJ = \'K"\'\nL = TRUE'
    assert parse_text(text) == {"a": 'B "C" """ D\nE"', "f": 'G " H', "j": 'K"', "l": True}


def test_text_pasted_together_from_several_sources():
    data = "name:\xa0é".encode() + "ü\nfaults: [{subdomains: [1,2, 3]}]".encode("cp1252")
    assert parse_text(data) == {"name": "éü", "faults": [{"subdomains": [1, 2, 3]}]}


def test_an_empty_file_is_the_default_scenario():
    assert to_scenario(parse_text(b"")) == to_scenario(parse_text("# all defaults")) == Scenario()


def test_mesh_paths_start_at_the_scenario_file(tmp_path):
    text = "[Mesh]\nPath = 'meshes\\a.msh'\n[vary]\n'mesh.path' = ['b.msh', '/c.msh']"
    (tmp_path / "study.toml").write_text(text)
    table = read_table(tmp_path / "study.toml")
    assert table["mesh"]["path"] == str(tmp_path / "meshes" / "a.msh")
    assert table["vary"]["mesh.path"] == [str(tmp_path / "b.msh"), "/c.msh"]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ScenarioError, match=r"cannot read .*absent.toml: No such file"):
        load_scenario(tmp_path / "absent.toml")


def test_python_values_are_welcome():
    mesh = {"kind": "file", "path": Path("a.msh"), "levels": np.int64(2)}
    scenario = load_scenario({"mesh": mesh, "faults": ({"at": np.ones(3)},)})
    assert (scenario.mesh.path, scenario.mesh.levels) == (str(Path.cwd() / "a.msh"), 2)
    assert scenario.faults[0].at == [1, 1, 1]
    assert load_scenario(scenario) == scenario


def test_settings_reach_into_tables_and_lists():
    table = {"faults": [{"after_cycle": 7}], "vary": {"recovery": {"kappa": [1]}}}
    settings = [
        *["Mesh.Levels=2", "solver.tolerance=1e-8", "recovery.strategy=none", "name=a = b # c"],
        *["faults.0.after_cycle=3", "faults.1={rank=1}", "problem.source=1", "problem.neumann=[a]"],
        "vary.recovery.kappa=[2, 3]",
    ]
    assert apply_settings(table, settings) == {
        "faults": [{"after_cycle": 3}, {"rank": 1}],
        "vary": {"recovery.kappa": [2, 3]},
        "mesh": {"levels": 2},
        "solver": {"tolerance": 1e-8},
        "recovery": {"strategy": "none"},
        "name": "a = b # c",
        "problem": {"source": "1", "neumann": ["a"]},
    }
    assert table["faults"] == [{"after_cycle": 7}]


@pytest.mark.parametrize(
    ("setting", "message"),
    [("ranks", "KEY=VALUE"), ("faults.3.rank=1", "index, 0 to 0"), ("ranks.x=1", "not a table")],
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(ScenarioError, match=message):
        apply_settings({"ranks": 1}, [setting])
