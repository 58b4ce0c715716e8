import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollforward._errors import Mistake, ScenarioError
from rollforward._scenario.keys import all_keys, schema_at
from rollforward._scenario.model import Scenario
from rollforward._scenario.reading import parse_text
from rollforward._scenario.study import plan_study
from rollforward_ui._form import relevance
from rollforward_ui._form.draft import as_toml, edited
from rollforward_ui._form.fields import Form
from rollforward_ui._form.presets import own_presets

FULL = {
    "name": 'a "b"\\ 1,5',
    "problem": {"solution": "2", "neumann": ["top", "12", "a, b", "true"]},
    "solver": {"tolerance": 1.25e-13, "track_error": True},
    "faults": [{"at": [0.1, 0.2, 1e100]}, {"subdomains": [3]}, {}],
    "vary": {"faults.0.at": [[0, 0, 0], [1, 1, 1]], "mesh": [{"kind": "shell"}], "clock": ["wall"]},
}


def fields_of(form):
    groups = [form.general, *form.groups.values(), *form.faults]
    return {field.key: field for group in groups for field in group.fields}


def test_every_key_has_a_field_with_its_meaning():
    fields = fields_of(Form({"faults": [{}]}, Scenario()))
    tables = {key for key in all_keys() if schema_at(key.split("."))["type"] == "object"}
    assert set(fields) == set(all_keys()) - tables - {"faults"}
    assert not [key for key, field in fields.items() if not field.description]
    assert "auto" in fields["recovery.strategy"].choices


def test_text_and_fields_both_give_the_table_back():
    assert tomllib.loads(as_toml(FULL)) == FULL
    form = Form(FULL, Scenario())
    typed = [(field.key, field.value) for field in (*fields_of(form).values(), *form.axes)]
    assert edited({}, typed) == FULL


@pytest.mark.parametrize(
    ("key", "text", "table"),
    [
        ("mesh.levels", "", {}),
        ("mesh.levels", "many", {"mesh": {"levels": "many"}}),
        ("vary.random_faults.seed", "1..3", {"vary": {"random_faults.seed": "1..3"}}),
        ("vary.recovery.strategy", "lrb, auto", {"vary": {"recovery.strategy": ["lrb", "auto"]}}),
    ],
)
def test_what_is_typed(key, text, table):
    assert edited({"mesh": {"levels": 2}}, [("mesh.levels", None), (key, text)]) == table


def test_removing_a_fault_moves_the_later_ones_up():
    table = {"faults": [{"after_cycle": 1}, {"after_cycle": 2}]}
    assert edited(table, [("faults.0", None)]) == {"faults": [{"after_cycle": 2}]}
    assert edited(table, [("faults.0", None)] * 2) == {}


def test_the_form_stops_at_the_limits():
    table = {"faults": [{}] * 2000, "vary": {str(number): [1] for number in range(2000)}}
    form = Form(table, Scenario())
    assert (len(form.faults), len(form.axes)) == (1000, 17)


def test_each_mistake_is_shown_once():
    mistakes = [
        Mistake("faults.0.at.2", "one"),
        Mistake("vary.clock", "two"),
        Mistake("x", "three"),
    ]
    form = Form(FULL, Scenario(), mistakes)
    shown = {it.key: it.mistake for it in (*fields_of(form).values(), *form.axes) if it.mistake}
    assert shown == {"faults.0.at": "one", "vary.clock": "two"}
    assert form.unplaced == ["x: three"]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from([f"{prefix}{key}" for key in all_keys() for prefix in ("", "vary.")]),
    st.text('019.,-e[]{}="x\\\n#é ', max_size=12),
)
def test_any_typing_gives_text_that_reads_back(key, text):
    try:
        table = edited({}, [(key, text)])
    except ScenarioError:
        return
    assert tomllib.loads(as_toml(table)) == table
    assert Form(table, Scenario()).unplaced == []


@pytest.mark.parametrize("preset", own_presets(), ids=lambda preset: preset.stem)
def test_each_preset_is_a_study(preset):
    assert len(plan_study(tomllib.loads(preset.text)).runs) >= 4
    assert preset.description


def shown(table, group):
    return {field.label for field in Form(table, Scenario()).groups[group].shown}


def test_only_the_keys_that_apply_are_shown():
    assert shown({"recovery": {"strategy": "none"}}, "recovery") == {"strategy"}
    assert shown({"recovery": {"strategy": "None", "kappa": 2}}, "recovery") == {
        "strategy",
        "kappa",
    }
    varied = shown({"vary": {"recovery.strategy": ["checkpoint", "auto"]}}, "recovery")
    assert varied >= {"checkpoint_cost", "auto.forecast"}
    assert not varied & {"kappa", "faulty_cycles"}
    assert shown({}, "random_faults") == {"mtbf"}
    assert shown({}, "mesh") == {"kind", "divisions", "coarse_refinements", "levels"}
    assert "layers" in shown({"vary": {"mesh": [{"kind": "shell"}]}}, "mesh")


def test_the_rules_name_keys_that_exist():
    rules = [rule.key for rule in relevance._RULES.values()]
    keys = {key.replace(".0.", ".") for key in all_keys()}
    assert {*relevance.MAIN, *relevance._RULES, *rules} <= keys


def test_a_mesh_s_names_get_a_field_each():
    changes = [
        ("problem.coefficient", "1 + x"),
        ("problem.coefficient.Steel 1.4", "45"),
        ("problem.flux.top", "2"),
        ("problem.flux.7", "x"),
        ("vary.problem.dirichlet", "{In = 1}, {In = 2}"),
    ]
    table = edited({}, changes)
    assert table["problem"] == {"coefficient": {"Steel 1.4": 45}, "flux": {"top": "2", "7": "x"}}
    assert table["vary"] == {"problem.dirichlet": [{"In": 1}, {"In": 2}]}
    assert parse_text(as_toml(table)) == table

    form = Form(
        table, Scenario(), [Mistake("problem.flux.7", "unknown")], ["Steel 1.4"], ["Top", "In"]
    )
    volumes, faces = (each.rows for each in form.name_tables)
    assert volumes["Steel 1.4"][0].value == "45"
    assert list(faces) == ["In", "top", "7"]
    assert [field.mistake for field in faces["7"]] == ["", "unknown"]
    assert "problem.coefficient.Steel 1.4" in form.free_axes
